"""The output folder: file systems, the lease, the transaction and the stored formats."""

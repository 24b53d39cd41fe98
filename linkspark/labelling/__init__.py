"""People and their answers: the sheet, the ledger, labellers and the labelling page."""

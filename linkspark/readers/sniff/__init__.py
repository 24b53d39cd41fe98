"""A file's start in, its layout out: encoding, delimiter, header and columns."""

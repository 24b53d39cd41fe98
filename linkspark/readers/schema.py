"""The columns, sign codes and limits of a table once it is read."""

SRC = "src"
DST = "dst"
SIGN = "_sign"
PROBLEM = "_problem"
QUERY = "_query"

NEGATIVE = -1
NO_ANSWER = 0
POSITIVE = 1
# 1 and 0 have codes of their own: 0 is negative in a column that holds nothing else.
ONE = 2
ZERO = 3

MAX_ID_BYTES = 4096
MAX_LINE_BYTES = 500_000

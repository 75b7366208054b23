"""How much is computed at once where little of it is kept. These bound a trial's memory."""

# Rows that are transformed together. Each is as long as the whole PRI.
ROWS_AT_ONCE = 16
# Complex numbers in any other batch, which is 4 MB.
MOST_CELLS_AT_ONCE = 2**18

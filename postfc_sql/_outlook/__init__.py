"""From a file of counts to an outlook: nowcast, trend, and the chance of passing capacity."""

# The options of a load that bear on a table of counts.
READING_OPTIONS = (
    *("locations", "config", "columns", "constants", "stratum", "period", "date_order", "week"),
    *("decimal", "encoding", "skip_invalid"),
)

"""The options of `read`, for building command-line flags. Each accepts text."""

OPTIONS: dict[str, str] = {
    "time": "the column of times, by name or by number from 1",
    "status": "the column that says which units failed",
    "count": "the column with the number of units in each row",
    "lower": "the column with the lower ends of the intervals in which units failed",
    "upper": "the column with the upper ends of those intervals",
    "entry": "the column of ages at which observation began (left truncation)",
    "removed": "the column with the number of units withdrawn at each failure",
    "failure_times": "the column of failure times, where survivors have a column of their own",
    "censored_times": "the column of survivors' times that goes with it",
    "ignore": "columns to leave out, separated by commas",
    "failed": "the status values that mean a failure, separated by commas",
    "censored": "the status values that mean a survivor, separated by commas",
    "scheme": "the censoring scheme, such as 'HybridTypeI(n=20, r=13, T=150)'",
    "sheet": "the sheet of a workbook, by name or by number from 1",
    "first_line": "the line on which the table starts, with its header if it has one",
    "last_line": "the line on which the table ends",
    "decimal": "the decimal mark: '.' or ','",
    "delimiter": "the character between columns, or 'tab' or 'space'",
    "encoding": "the text encoding, such as cp1251",
}

"""Reading life data from files and data frames into a `Sample`, and the bundled data sets.

`reader.read` is the entry point. `formats` parses a source into a table, `columns` says what each
column holds, `layouts` turns the table into censored observations, and `checks` finds the
guesses, for each of which `other_readings` offers a call. Each imports only from those before it.
"""

"""Reading users' tables, and exporting results as CSV files and workbooks."""

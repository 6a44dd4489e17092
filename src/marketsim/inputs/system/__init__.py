"""A whole financial system, from a workbook, a folder of tables, or frames."""

"""Load delimited text, a workbook, Parquet or a DataFrame as a table of columns."""

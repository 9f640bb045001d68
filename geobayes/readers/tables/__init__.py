"""The one table reader: CSV, TSV and xlsx as people save them, and DataFrames."""

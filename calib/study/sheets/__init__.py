"""Studies that stand in the sheets of a workbook, or in a table of peaks."""

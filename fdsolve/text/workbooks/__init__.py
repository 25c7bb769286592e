"""Excel workbooks. `reading` and `writing` load openpyxl, so they are imported only when needed."""

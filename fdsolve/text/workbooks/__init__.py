"""Excel workbooks. Importing any module here imports openpyxl, so that is left until one is needed."""

"""The review page, which is the report.html of `correct`. Its markup, style and scripts are in `page/`."""

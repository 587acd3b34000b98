"""Pages, workbooks and figures. A user's text stays text in all of them."""

"""The page. It gathers choices and shows answers; reading, tracing and fitting are the other packages' work."""

"""The local web pages of `vagal live` and `vagal review`. Their routes are internal."""

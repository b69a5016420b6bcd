"""The page that corrects beats by hand."""

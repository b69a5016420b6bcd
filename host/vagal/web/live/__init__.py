"""The page that shows a recording as it is made."""

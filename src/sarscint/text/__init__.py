"""Text as people type it and spreadsheets save it: encodings, tables, numbers and dates."""

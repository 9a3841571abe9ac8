"""How a file is written: from any format to its arrays, or to one plain table."""

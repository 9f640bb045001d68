"""A whole site of plates: each fitted alone, then with what the others lend it."""

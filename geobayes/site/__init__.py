"""A whole site of plates, or a pit's inclinometers: each fitted alone, and then with what the others say of it."""

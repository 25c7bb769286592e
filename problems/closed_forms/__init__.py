"""What the papers' closed forms share. A closed form takes plain numbers, and imports no model."""

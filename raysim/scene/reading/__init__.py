"""Text and tables of numbers, as people, spreadsheets and other tools save them."""

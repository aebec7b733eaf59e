"""Problems, their compact tables, and named random streams."""

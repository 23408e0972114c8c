"""What a method is given: the layout of the inputs, a survey of them, and one tile at a time."""

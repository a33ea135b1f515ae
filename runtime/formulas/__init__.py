"""Users' functions of position, as expression trees where that is possible."""

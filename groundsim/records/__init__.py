"""What a run leaves behind: its folder, its summary and verdict, and the histories in its log."""

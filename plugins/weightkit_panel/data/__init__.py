"""The panel itself: reading users' tables, ordering time, joining outcomes, and storage."""

FILE_FORMAT = "weightkit-panel"

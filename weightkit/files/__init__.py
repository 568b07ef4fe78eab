"""The one reader of users' tables. Its modules raise ValueError for all that they refuse."""

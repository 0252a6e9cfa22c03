"""Users' tables: reading them as people save them, turning them into features, and writing."""

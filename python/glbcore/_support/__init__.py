"""What any library needs: types, limits, argument checks and files. Nothing here knows bandits."""

"""The law that "auto" had in saved format 2, and that format's blend."""

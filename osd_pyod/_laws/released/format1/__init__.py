"""The law that "auto" had in saved format 1."""

"""What will become of the units that have not failed yet."""

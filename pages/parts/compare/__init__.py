"""The parts of the Compare page: choosing runs, and the tabs that set them side by side."""

"""The joint scaling fit: bias curves, the ratio and the standards in one weighted system."""

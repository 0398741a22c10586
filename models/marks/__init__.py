"""The model that follows the marks of deals quarter by quarter."""

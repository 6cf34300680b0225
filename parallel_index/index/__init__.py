"""Strongin's index method on rotated evolvents: over the whole box, and near the record."""

"""The field along a ray: reflection, passages, finite panels, the band and the air."""

//! Checks a recorded history against the properties of a timestamp system.

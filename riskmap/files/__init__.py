"""Text, tables and layers as people save them. Nothing here knows about hazard."""

"""Reading text, YAML, XML and meshes."""

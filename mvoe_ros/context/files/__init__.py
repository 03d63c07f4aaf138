"""Reading local files: text, YAML, XML and meshes."""

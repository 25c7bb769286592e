"""From a `MeshSpec` to grids: coordinates, the domain and the placing of nodes."""

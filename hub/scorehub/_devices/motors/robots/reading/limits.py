"""States how large a model may be. docs/devices/robot-models.md lists the same figures."""

#: Of the URDF or MJCF file, together with all that it includes.
MAX_XML_BYTES = 16 * 2**20
MAX_ELEMENTS = 200_000
#: Of XML elements inside one another, and of links in one chain.
MAX_DEPTH = 100
MAX_NAME_LENGTH = 1000
MAX_INCLUDES = 100
MAX_LINKS = 1000
MAX_JOINTS = 500
MAX_SHAPES = 5000
MAX_MESH_BYTES = 64 * 2**20
MAX_ALL_MESH_BYTES = 512 * 2**20
#: Of one mesh file, counting each copy that the file makes of a part.
MAX_TRIANGLES = 2_000_000
#: Of all the shapes that collide, counting each use of a mesh.
MAX_ALL_VERTICES = 20_000_000
MAX_LENGTH_M = 1000.0

# A shape in the scene, centred on its pose.

string name

# Of the centre; for a mesh, of its triangles' origin. An empty frame is `world`. The stamp is not read.
geometry_msgs/PoseStamped pose

# "box", "sphere", "capsule", "cylinder" or "mesh".
string shape

# A box's full extents, in metres.
float64[3] size

# Of a sphere, a capsule or a cylinder. A box is grown all round by it.
float64 radius

# Of a cylinder, or of a capsule without its caps. Both lie along z.
float64 length

# A mesh's triangles, as x, y and z of each corner: nine numbers a triangle.
float64[] triangles

# Kilograms, which count while the tool holds it.
float64 mass

# Whether it is someone; or whether it is surely nobody.
bool is_person
bool is_machine

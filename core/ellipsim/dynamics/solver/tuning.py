"""The constants that decide how a world behaves, each with its unit and its reason.

Lengths are relative, so that a scene runs alike at any scale. A *size* is the smallest radius of an
ellipsoid, and at a contact the lesser of its two sides'. r is a mean radius, and g is gravity.
Constants that only decide speed, such as prefetch distances, stand beside their loops.
"""

# --- Substeps, which find contacts

# In √(r/g) and √(size/g): a body at rest must not fall far between two searches.
SUBSTEP_BY_MEAN, SUBSTEP_BY_SMALLEST = 0.125, 0.2
LONGEST_SUBSTEP = 1 / 90  # seconds; large bodies still move fast

# In sizes a substep. It is twice as long if then nothing moves FAST, and only FEW move BRISK; and
# four times as long if only FEW move SLOW. A calm world needs few searches.
FAST, BRISK, SLOW = 2.0, 0.3, 0.1
PROXY_SIZE = 0.4  # of a proxy's smallest radius: its body's size, as far as that goes
FEW = 0.02  # share of the ellipsoids
STRAGGLERS = 5e-4  # share that may move twice as far as FAST: a large pile always has one

# Sizes. If a blow in the last substep sends a body this much further than its contacts were looked
# for, they are looked for once more, and the overlap is removed before the pose is seen.
FAR_ASTRAY = 2.0

# --- Ticks, which solve them

USUAL_TICKS = 4  # in a substep of the usual length; enough for a pile some ten bodies deep
CALM_TICKS = 0.5  # of those, in a calm world of plain rigid bodies, whose warm starts are good
STRAIN = 0.04  # sizes; ticks shorten until loaded contacts give no more than this on average
SOFT_STRAIN = 0.16  # the same where most nodes are soft, as their springs give far more anyway
SHORTEST_TICK = 1 / 8  # of the usual length; bounds the cost of that
TICK_RECOVERY = 1.05  # factor a usual substep; slow, so that the length does not swing
MOST_TICKS = 1000  # a substep; keeps a huge step from hanging

# In sizes a tick. A batch in which the first pass changes a speed by UNSETTLED is solved again, as
# is every batch of a small world, until no speed changes by SETTLED.
UNSETTLED, SETTLED = 1e-3, 1e-5
MOST_PASSES = 1500  # a tick; a heavy body on a light one takes that many
EXTRA_SOLVES = 300  # batches a tick; a fixed cost, which only a small world notices
SMALL_WORLD = 4  # passes; a world is small if EXTRA_SOLVES pays for this many
STEEP = 60.0  # a ratio of masses that one pass a tick cannot hand a load through
# The same in a world of few nodes that has such a ratio, as a chain may climb it by small steps.
SMALL_STEP, FEW_NODES = 1.5, 12
STEEP_SOLVES = 2400  # in place of EXTRA_SOLVES, while such a contact gives by more than STRAIN
FEW_BATCHES = 32  # so few may then take MOST_PASSES

# --- Contacts

STALE = 0.03  # sizes; a node's contacts are measured again once turning may have made them so wrong
MARGIN = 0.05  # sizes; so near is a contact even at rest, as another contact may close the gap
SKIN = 0.1  # sizes; the padding of an AABB, so that its pairs serve for many substeps

# In sizes a substep, sideways. A faster pair is followed to where it hits, as the plane between
# them as they stand would stop bodies that only pass each other.
GLANCING = 0.5
MOST_ADVANCES = 6  # steps of that; each leaves a safe plane

MOST_SIDES = 8  # contacts of one ellipsoid with one BVH; enough for the tip of a funnel
# The same as candidates for a manifold. A ball on a rim touches all round, and the deepest few are
# all on one side: a light mug would be knocked to and fro under it for ever.
MOST_RIM_SIDES = 128
COPLANAR = 1e-3  # sizes; a point so near a contact's plane is covered by that contact
SAME_SIDE = 0.9  # cosine, about 25°; a collider's contact warm starts from one with such a normal
LEAST_DROP = 0.02  # sizes; slower than a fall through this, nothing bounces, or nothing would rest

# In radii of the smaller side. Rolling friction goes by the larger free side, or a ball would roll
# more freely on gravel than on a floor; but only up to this, or a grain would stick to a boulder.
ROLLING_REACH = 3.0

# In substeps. A point of contact lags by half of one; a little more keeps the flattest body stable.
ROCKING_LEAD = 0.75

# --- Compounds. Their size is a thickness, from their thickest child; L is a longest side.

# The lesser of these, in L and in sizes, is a manifold's margin: so near is a contact even at rest.
MARGIN_BY_EXTENT, MARGIN_BY_SIZE = 0.01, 0.25

# In margins. A manifold's points are kept until the bodies have moved by the first, or are about to
# move by the second in one substep. Nothing new can have closed by then.
KEPT_MOVE, KEPT_SPEED = 0.25, 0.5

MOST_POINTS = 8  # of two bodies; enough for a face, and for one or two more places
MOST_COLLIDER_POINTS = 12  # of a body with all colliders; enough for three faces in a corner
SPACING = 0.05  # L, and at most one size; nearer points hold the same thing twice
DEPTH_WORTH = 40.0  # lengths of spread that a length of gap outweighs, so that deep points win
HOOKED = 0.25  # margins; a deeper overlap overrules the contacts that would keep it from leaving
HOOK_REACH = 0.25  # L; but only those so near, as the others may hold the body's far side

# In slops between triangles at rest, so that none ends inside another or trips on a seam.
REST_GAP = 1.5
# In margins. A vertex is tested this far inside its body, so that flush corners find a face.
INSET = 0.5
CONE = 0.05  # sine; by this much a face beside an edge may lean into a contact, for flat on flat
FLAT_EDGE = 0.003  # sine; an edge that bends less is the inside of a face
FIT_ERROR = 0.02  # L; how far a default fit may leave its mesh
BULGE = 0.005  # L; how far children may stand out of their mesh without keeping bodies apart
LOOKAHEAD = 0.02  # L a substep; further than this, only the ellipsoids of two bodies foresee a blow
FAR_LOOKAHEAD = 0.05  # L of the larger; in place of that, if its fit is too rough for the thinner
LONGEST_BLOW = 0.3  # L a substep; how far a body looks for colliders that a blow may send it into
STRUCK = 0.05  # sizes a substep; a faster body is taken out of colliders at the end of the step
# In L. Of the pairs of children about to hit, those this far behind the first are dropped.
LATER = 0.04

# --- Depenetration

SLOP = 0.005  # sizes; overlap that is left alone, so that resting contacts stay closed
VISIBLE = 0.05  # sizes; a deeper overlap is reported
LEAST_RATE = 5.0  # sizes or depths a second; overlap goes at √(g·size), but also without gravity
PROJECTION_ROUNDS = 16  # a substep, at most; what they leave goes in the next
FINE_ROUNDS = 3  # after these, only a visible correction calls for another

# Of a correction. What one pass leaves is mostly a light body squeezed by heavy ones, which would
# take hundreds more to move. So from then on, each free body takes at least this share.
LEAST_SHARE = 0.25

# For each size of depth. Turning gains less than the first order says, as the surface curves, and a
# flat body would flip to and fro. So turns are eased by this much.
CURVING = 10.0

CLEARANCE = 0.25  # sizes; how far in front of a collider a centre that crossed it is put back
OVERHANG = 0.02  # of a triangle; the moment of crossing is exact only if it does not turn

# --- Joints. Their size is the mean radius of the smaller body.

JOINT_MENDING = 0.2  # the share of a joint's error that a tick removes; more would ring
# Of a locked row's inverse mass. In a loop of joints, rows repeat each other, and with no give
# their impulses could grow against each other without end.
JOINT_GIVE = 1e-3
JOINT_SETTLED = 1e-7  # sizes a tick; an island is solved until no speed changes by more
JOINT_SOLVES = 12_000  # rows a tick, shared by all islands
JOINT_SWEEPS = 6, 150  # but each may take this many, at least and at most
TAUT = 0.1  # (ω·h)² of a link under tension, at most; a taut chain whips from about 1
SWAY = 4.0  # of tension × lever × tick: the damping of a turn between two free bodies
BREAKING_TIME = 0.01  # seconds; the impulse within this time is what breaks a joint

# --- Sleep. A body sleeps once, for QUIET_TIME, no point of it has passed either of the others.

QUIET_MOVE = 0.05  # r; too little to see
QUIET_SPEED = 0.25  # √(g·r), so that without gravity nothing sleeps
QUIET_TIME = 6.0  # √(r/g); longer than a body lingers on the point of tipping

# --- Soft bodies, in radians of the fastest vibration

FORESIGHT = 0.7  # springs act on the pose this much later, which damps fast vibration
LONGEST_HOLD = 1.15  # between two updates of the springs; stability ends at 1.42

# Times the stiffness against shear, at full bulging. That makes Poisson's ratio about 0.4.
BULK = 6.0
BULK_REACH = 0.6  # the share of that which adds to the fastest vibration, as groups overlap

# The strain at which a body dents, with the least plasticity and with the most.
ELASTIC_LIMITS = 0.5, 0.01
DEEPEST_DENT = 0.8  # strain; a group that went further could turn inside out

VALLEY = 0.25  # sizes; at most, how far above a particle its skin is taken to be, on average
THICKENING = 0.003  # √(g·size); how fast a loaded contact follows a skin that moves into it
PLAY = 0.05  # sizes; and how far it may lag
MOST_MENDS = 3  # a step; each takes the skin most of the way out of what it has sagged into

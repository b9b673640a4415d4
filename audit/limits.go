package audit

import "time"

// Sizes, in bytes.
const (
	// The longest key that a cluster stores.
	maxKeySize = 1024
	// A rule's name, or an error with its chain of causes.
	maxReasonSize = 512
	// An address, a call's id, or a version with its writer's name.
	maxLabelSize = 256
	// An identity's name or an action.
	maxNameSize = 64
	// Accepted events that are not yet on disk: about a second of a node at full load.
	maxBacklog = 16 << 20
	// A backlog of this size is written without waiting for the next tick.
	eagerBacklog = 256 << 10
	// What one query reads, and so the most that it returns: a few milliseconds' work.
	maxScanSize = 4 << 20
)

// Pace.
const (
	// How often the log writes its backlog, looks at its live file, and retries
	// after a failure. It leaves most of a second for the disk.
	tickInterval = 200 * time.Millisecond
	// A checkpoint costs a signature and two syncs.
	checkpointInterval = time.Second
)

// Strangers cause at most two events for each source in a period.
const (
	strangerPeriod = time.Minute
	// A few racks of misconfigured machines. Further sources count as one.
	maxStrangers = 64
	// A stranger chooses part of the cause, so it gets less room than a reason.
	maxCauseSize = 200
)

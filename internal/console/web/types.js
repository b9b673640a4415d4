// The parts of the API's shapes that the console uses, as /openapi.json defines them. No browser loads this file.

/**
 * @typedef {object} Session
 * @property {string} user
 * @property {string} role
 * @property {string} cluster
 * @property {string} gateway
 * @property {string} prefix
 * @property {('read' | 'write' | 'grant' | 'audit')[]} rights
 * @property {string} expires
 */

/** @typedef {'trusted' | 'normal' | 'suspect' | 'blocked'} Tier */

/**
 * @typedef {object} Peer
 * @property {string} name
 * @property {string} vertex
 * @property {string} zone
 * @property {string} address
 * @property {'up' | 'joining' | 'leaving' | 'failed' | 'quarantined'} state
 * @property {boolean} coordinator
 * @property {string[]} links
 * @property {number} links_down
 * @property {number} disputes
 * @property {number} load
 * @property {boolean} full
 * @property {?string} expires
 * @property {number} score
 * @property {Tier} tier
 */

/**
 * @typedef {object} Status
 * @property {'hypercube' | 'chord' | 'kademlia'} geometry
 * @property {number} dimension
 * @property {number} replicas
 * @property {number} quorum
 * @property {boolean} tolerates_lying
 * @property {boolean} healthy
 * @property {?{awaits: string[], copied: number, partitions: number}} change
 * @property {number} stranded
 * @property {Peer[]} peers
 * @property {Certificate[]} certificates
 * @property {string[]} warnings
 */

/** @typedef {{name: string, kind: string, expires: string, near_expiry: boolean}} Certificate */
/** @typedef {{observer: string, subject: string, score: number, tier: Tier, reason: string}} Score */
/** @typedef {{scores: Score[], missing: string[]}} Reputation */
/** @typedef {{key: string, replicas: string[], holders: string[], peers: string[]}} KeyLocation */

/**
 * @typedef {object} Entry
 * @property {string} key
 * @property {number} size
 * @property {string} version
 * @property {string} writer
 * @property {string} sha256
 * @property {string} content_type
 * @property {string} time
 * @property {?string} expires
 * @property {boolean} sealed
 */

/** @typedef {{readers: string[], writers: string[]}} List */
/** @typedef {List & {owner: string, prefixes: (List & {prefix: string})[]}} Access */
/** @typedef {Entry & Access & {on_behalf_of?: string, signature: string, replicas: string[]}} Descriptor */
/** @typedef {{keys: Entry[], next: ?string}} KeyPage */
/** @typedef {{type: 'put' | 'delete' | 'expire' | 'resync', key: string}} Change */

/**
 * @typedef {object} AuditEntry
 * @property {string} time
 * @property {string} action
 * @property {string} subject
 * @property {string} key
 * @property {'allow' | 'deny'} outcome
 * @property {string} reason
 * @property {string} remote
 * @property {string} [gateway]
 * @property {number} [count]
 * @property {string[]} nodes
 */

/** @typedef {{entries: AuditEntry[], next: ?string, missing: string[]}} AuditPage */

export {};

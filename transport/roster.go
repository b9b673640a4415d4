package transport

import (
	"maps"
	"slices"
	"sync"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// roster lists an endpoint's sessions, in both directions. A session stays on it
// until its last handler has returned, so reconnecting wins no new share.
type roster struct {
	// Apart, so that no number of clients can keep the cluster from its own work.
	memory, peerMemory *memory

	mu       sync.Mutex // never held across a call into QUIC, which calls growWindow under its own locks
	members  map[pki.Name]*member
	byConn   map[*quic.Conn]*Session
	accepted int
	circuits int // that came in
}

// member is an identity that has sessions.
type member struct {
	account  *account
	sessions map[*Session]int64 // how far the window of each has grown
	accepted int
	circuits int
}

func newRoster() *roster {
	return &roster{memory: newMemory(), peerMemory: newMemory(), members: map[pki.Name]*member{}, byConn: map[*quic.Conn]*Session{}}
}

// add lists s and gives it its identity's account, if there is room.
func (r *roster) add(s *Session) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.members[s.peer.Name]
	if m == nil {
		m = &member{account: r.newAccount(s.peer.Role), sessions: map[*Session]int64{}}
	}
	if s.accepted {
		limit := maxSessions
		if s.peer.Role != pki.Peer {
			limit -= reservedForPeers
		}
		if r.accepted >= limit {
			return fault.Unavailable.Errorf("too many sessions are open").WithRetryAfter(busyRetryAfter)
		}
		if m.accepted >= maxSessionsPerIdentity {
			return fault.Unavailable.Errorf("%s already has %d sessions open", s.peer.Name, m.accepted).WithRetryAfter(busyRetryAfter)
		}
		r.accepted++
		m.accepted++
	}
	s.account = m.account
	m.sessions[s] = 0
	r.members[s.peer.Name] = m
	r.byConn[s.conn] = s
	return nil
}

func (r *roster) newAccount(role pki.Role) *account {
	if role == pki.Peer {
		return r.peerMemory.newAccount(role)
	}
	return r.memory.newAccount(role)
}

func (r *roster) remove(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.members[s.peer.Name]
	if s.accepted {
		r.accepted--
		m.accepted--
	}
	m.account.windows.give(m.sessions[s])
	delete(m.sessions, s)
	delete(r.byConn, s.conn)
	if len(m.sessions) == 0 {
		delete(r.members, s.peer.Name)
	}
}

// addCircuit counts a circuit that comes in over s, if there is room.
func (r *roster) addCircuit(s *Session) bool {
	own, all := maxCircuitsPerPeer, maxCircuits
	if s.peer.Role != pki.Peer {
		own, all = maxCircuitsPerClient, maxCircuits-circuitsForPeers
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	m := r.members[s.peer.Name]
	if m.circuits >= own || r.circuits >= all {
		return false
	}
	m.circuits++
	r.circuits++
	return true
}

func (r *roster) removeCircuit(s *Session) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.members[s.peer.Name].circuits--
	r.circuits--
}

func (r *roster) sessions() []*Session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.byConn))
}

func (r *roster) sessionsOf(name pki.Name) []*Session {
	r.mu.Lock()
	defer r.mu.Unlock()
	if m := r.members[name]; m != nil {
		return slices.Collect(maps.Keys(m.sessions))
	}
	return nil
}

// growWindow reports whether QUIC may buffer delta more bytes for conn.
func (r *roster) growWindow(conn *quic.Conn, delta uint64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.byConn[conn]
	if s == nil || delta > maxSessionWindow || !s.account.windows.tryTake(int64(delta)) {
		return false
	}
	r.members[s.peer.Name].sessions[s] += int64(delta)
	return true
}

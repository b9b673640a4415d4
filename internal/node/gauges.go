package node

import (
	"math"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

// ledgerGauges describe the cluster as this peer knows it, so all peers should agree on most.
func (n *Node) ledgerGauges() []prometheus.Collector {
	count := func(name, help string, of func(*ledger.State) int) prometheus.Collector {
		return monitor.Gauge(name, help, func() float64 {
			if state := n.State(); state.Founded() {
				return float64(of(state))
			}
			return 0
		})
	}
	return []prometheus.Collector{
		monitor.Gauge("orthant_ledger_blocks", "Blocks in this peer's ledger.", func() float64 { return float64(n.State().Head().Index) }),
		monitor.Gauge("orthant_layout_epoch", "The epoch that this peer is at.", func() float64 { return float64(n.State().Epoch()) }),
		monitor.Gauge("orthant_revocation_list_number", "The number of the revocation list in force.", func() float64 { return float64(n.view.Edition()) }),
		monitor.Gauge("orthant_policy_version", "The version of the policy in force.", func() float64 { return float64(n.State().Policy().Version) }),
		monitor.Flag("orthant_layout_changing", "1 while a change of layout runs.", func() bool { return n.State().Next() != nil }),
		monitor.Flag("orthant_is_coordinator", "1 if this peer is a coordinator.", func() bool { return n.State().Coordinates(n.view.Name()) }),
		count("orthant_coordinators", "Coordinators, up or not.", func(state *ledger.State) int { return len(state.Coordinators()) }),
		count("orthant_peers", "Members, up or not.", func(state *ledger.State) int { return len(state.Members()) }),
		count("orthant_failed_peers", "Members that the ledger takes for failed.", failedPeers),
		count("orthant_quarantined_peers", "Members in quarantine.", func(state *ledger.State) int { return len(state.InQuarantine()) }),
		count("orthant_stranded_partitions", "Partitions with too few copies up to be repaired.", func(state *ledger.State) int { return state.Stranded() }),
	}
}

func failedPeers(state *ledger.State) int {
	return len(slices.DeleteFunc(state.Peers(), func(peer pki.Name) bool {
		standing := state.Standing(peer)
		return standing.Linked() || standing.ShutOut()
	}))
}

func (n *Node) overlayGauges() []prometheus.Collector {
	gauges := []prometheus.Collector{
		monitor.Gauge("orthant_sessions", "Open sessions, direct or through circuits.",
			func() float64 { direct, circuits, _ := n.Sessions(); return float64(direct + circuits) }),
		monitor.Gauge("orthant_relayed_circuits", "Circuits that pass through this peer.",
			func() float64 { _, _, relayed := n.Sessions(); return float64(relayed) }),
		monitor.Gauge("orthant_links", "This peer's links in the overlay.", func() float64 { return float64(n.connectivity.Load().Links) }),
		monitor.Gauge("orthant_links_down", "Those that have not answered lately.", func() float64 { return float64(n.connectivity.Load().Down) }),
		monitor.Gauge("orthant_ledger_disputes", "Neighbours that disagree on the ledger.", func() float64 { return float64(n.connectivity.Load().Disputes) }),
	}
	for _, tier := range tiers() {
		gauges = append(gauges, prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "orthant_identities", Help: "Identities in this peer's reputation table.", ConstLabels: prometheus.Labels{"tier": string(tier)},
		}, func() float64 { return float64((*n.scoring.tiers.Load())[tier]) }))
	}
	return gauges
}

func tiers() []reputation.Tier {
	return []reputation.Tier{reputation.Trusted, reputation.Normal, reputation.Suspect, reputation.Blocked}
}

func (n *Node) repairGauges() []prometheus.Collector {
	work := n.repairer.Work
	return []prometheus.Collector{
		monitor.Gauge("orthant_partitions_to_copy", "Partitions that this peer has yet to copy for the next layout.",
			func() float64 { copied, of := n.repairer.Progress(); return float64(of) - float64(min(copied, of)) }),
		monitor.Gauge("orthant_partitions_to_repair", "Partitions in which another replica differs, and that have yet to be pulled.",
			func() float64 { return float64(work().Backlog) }),
		monitor.Counter("orthant_comparisons_total", "Comparisons with another replica.", func() uint64 { return work().Comparisons }),
		monitor.Counter("orthant_failed_comparisons_total", "Those that did not end with all pulled.", func() uint64 { return work().FailedComparisons }),
		monitor.Counter("orthant_copied_records_total", "Records taken from other replicas, in repair or for a new layout.", func() uint64 { return work().Copied }),
		monitor.Counter("orthant_scrubbed_partitions_total", "Partitions that the scrub has reread.", func() uint64 { return work().Scrubbed }),
	}
}

func (n *Node) diskGauges() []prometheus.Collector {
	records := n.replica.Store
	return []prometheus.Collector{
		monitor.Gauge("orthant_disk_free_bytes", "Free space on the store's disk.", func() float64 {
			if free, err := records.Free(); err == nil {
				return float64(free)
			}
			return math.NaN() // watchSpace logs why
		}),
		monitor.Gauge("orthant_disk_reserve_bytes", "The free space below which values are refused.", func() float64 { return float64(n.config.Reserve) }),
		monitor.Flag("orthant_disk_full", "1 while values are refused for lack of space.", records.Full),
		monitor.Flag("orthant_store_damaged", "1 while the store holds something that cannot be read.", func() bool { return n.damaged.Load() }),
		monitor.AuditLog(n.guard.Audit.Err),
	}
}

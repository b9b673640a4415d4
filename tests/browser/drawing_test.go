//go:build e2e

package browser

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/bits"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/orthant/internal/console"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

type drawnPeer struct {
	Name   pki.Name   `json:"name"`
	Vertex string     `json:"vertex"`
	Links  []pki.Name `json:"links"`
}

type drawnCluster struct {
	Geometry  overlay.Geometry `json:"geometry"`
	Dimension int              `json:"dimension"`
	Peers     []drawnPeer      `json:"peers"`

	graph *overlay.Graph
}

const shortNames, longNames = "p%d", "storage-frankfurt-%02d.example.org"

// madeUp returns peers on every so-manyth vertex of the least cube that holds them, linked as real ones would be.
func madeUp(geometry overlay.Geometry, size, stride uint16, names string) drawnCluster {
	var members []overlay.Member
	for i := range size {
		members = append(members, overlay.Member{Name: pki.Name(fmt.Sprintf(names, i+1)), Vertex: overlay.Vertex(i * stride)})
	}
	cluster := drawnCluster{Geometry: geometry, Dimension: max(1, bits.Len16((size-1)*stride))}
	cluster.graph = geometry.Connect(members, cluster.Dimension)
	for _, m := range members {
		cluster.Peers = append(cluster.Peers, drawnPeer{m.Name, m.Vertex.Format(cluster.Dimension), append([]pki.Name{}, cluster.graph.Links(m.Name)...)})
	}
	return cluster
}

// easel returns the console's page with no cluster behind it, but these answers by their paths.
func easel(t *testing.T, answers map[string]any) *tab {
	pages := console.Pages()
	for path, answer := range answers {
		body, err := json.Marshal(answer)
		faulttest.Must(t, err)
		pages[path] = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(body) })
	}
	pages["/drawing.js"] = http.FileServer(http.Dir("testdata"))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if page, found := pages[r.URL.Path]; found {
			page.ServeHTTP(w, r)
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	t.Cleanup(server.Close)
	tab := newTab(t, server.URL)
	tab.tolerate("/v1/session")
	tab.open("/")
	return tab
}

func TestTheDrawingIsLegible(t *testing.T) {
	t.Parallel()
	var clusters []drawnCluster
	for size := uint16(1); size <= 64; size++ {
		clusters = append(clusters, madeUp(overlay.Hypercube, size, 1, shortNames))
	}
	for _, size := range []uint16{1, 2, 3, 5, 8, 16, 17, 32, 64, 100} {
		clusters = append(clusters,
			madeUp(overlay.Kademlia, size, 1, longNames),
			madeUp(overlay.Chord, size, 1, longNames),
			madeUp(overlay.Hypercube, size, 37, shortNames))
	}
	clusters = append(clusters, madeUp(overlay.Hypercube, 3, 2047, longNames))

	tab := easel(t, nil)
	tab.see("h1", "Sign in")
	for _, width := range []int64{desktop, phone} {
		tab.resize(width)
		// In one call, so that the browser paints none of them.
		for i, flaws := range run[[][]string](tab, `async (all) => all.map((await import('/drawing.js')).flawsOf)`, clusters) {
			if c := clusters[i]; len(flaws) > 0 {
				t.Errorf("%d peers like %s on a %s of %d dimensions, at %d px: %q",
					len(c.Peers), c.Peers[0].Name, c.Geometry, c.Dimension, width, flaws[:min(len(flaws), 3)])
			}
		}
	}
	if *screenshots != "" {
		photographGallery(tab)
	}
}

// No honest peer has such a name, but an address, a warning and a reason are their senders' own words.
func TestAHugeClusterIsBoundedAndItsWordsStayText(t *testing.T) {
	t.Parallel()
	type object = map[string]any
	const markup, expires = "<b>x", "2030-01-01T00:00:00Z"
	var peers []object
	for _, p := range madeUp(overlay.Hypercube, 300, 1, shortNames).Peers {
		peers = append(peers, object{
			"name": p.Name, "vertex": p.Vertex, "links": p.Links, "state": "up", "zone": "east", "score": 0.9, "tier": "trusted", "load": 0,
		})
	}
	maps.Copy(peers[298], object{"state": "of a later release"})
	maps.Copy(peers[299], object{"name": markup, "zone": markup, "address": markup, "state": "failed"})
	tab := easel(t, object{
		"/v1/session": object{"user": markup, "cluster": "dev", "gateway": "web", "rights": []string{"audit"}, "expires": expires},
		"/v1/status": object{
			"geometry": "hypercube", "dimension": 9, "replicas": 4, "quorum": 3, "peers": peers, "warnings": []string{markup},
			"change":       object{"awaits": []string{markup}, "copied": 1, "partitions": 4},
			"certificates": []object{{"name": markup, "kind": "peer", "expires": expires}},
		},
		"/v1/reputation": object{
			"scores":  []object{{"observer": "p1", "subject": markup, "score": 0.2, "tier": "blocked", "reason": markup}},
			"missing": []string{markup},
		},
	})
	tab.see(".peers", "Showing 256 of 300")
	tab.click(markup)
	for _, selector := range []string{
		"#account", ".summary", ".view > * > .notice", ".peer .label", ".peers td", ".peers .notice", ".certificates",
		"[data-id=Address]", `[aria-label="Chosen peer"] li`,
	} {
		tab.see(selector, markup)
	}
	tab.see(".peers td", "of a later release")
	if got := run[int](tab, `() => document.querySelectorAll('.cube > svg .peer, b').length`); got != 256 {
		t.Errorf("the page has %d drawn peers and bold elements, want only 256 peers", got)
	}
}

func photographGallery(tab *tab) {
	gallery := map[string]drawnCluster{
		"chord-12":    madeUp(overlay.Chord, 12, 1, shortNames),
		"chord-64":    madeUp(overlay.Chord, 64, 1, shortNames),
		"kademlia-20": madeUp(overlay.Kademlia, 20, 1, longNames),
		"sparse-5":    madeUp(overlay.Hypercube, 5, 999, longNames),
	}
	for _, size := range []uint16{1, 2, 3, 5, 8, 16, 32, 64, 100} {
		gallery[fmt.Sprint("cube-", size)] = madeUp(overlay.Hypercube, size, 1, shortNames)
	}
	for name, c := range gallery {
		first, last := c.Peers[0].Name, c.Peers[len(c.Peers)-1].Name
		replicas := slices.Compact([]pki.Name{c.Peers[len(c.Peers)/3].Name, c.Peers[len(c.Peers)/2].Name, last})
		run[chromedp.Void](tab, `async (...args) => (await import('/drawing.js')).draw(...args)`, c, map[string]any{
			"selected": c.Peers[len(c.Peers)/4].Name,
			"location": map[string]any{"replicas": replicas, "holders": replicas[1:], "peers": append([]pki.Name{}, c.graph.Route(first, last, nil)...)},
		})
		tab.photograph(name)
	}
}

package node

import (
	"context"
	"math"

	"example.com/orthant/transport"
)

func (n *Node) Handle(ctx context.Context, request transport.Request) ([]byte, error) {
	return n.handle(ctx, request)
}

// Metric returns a counter or a gauge, by the value of its label if it has one, or else NaN.
func (n *Node) Metric(name string, label ...string) float64 {
	families, _ := n.metrics.registry.Gather() // what is missing is NaN
	for _, family := range families {
		for _, series := range family.GetMetric() {
			if family.GetName() == name && (len(label) == 0 || series.GetLabel()[0].GetValue() == label[0]) {
				return series.GetCounter().GetValue() + series.GetGauge().GetValue()
			}
		}
	}
	return math.NaN()
}

var DeriveResetKey = deriveResetKey

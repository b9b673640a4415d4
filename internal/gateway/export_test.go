package gateway

import (
	"fmt"
	"slices"
)

func DescribeRoute(method, path, name string, parameters []string, isPublic bool) string {
	return fmt.Sprint(method, " ", path, " ", name, " ", slices.Sorted(slices.Values(parameters)), " public:", isPublic)
}

func Routes() (lines []string) {
	for path, methods := range new(Gateway).newRoutes(nil) {
		for method, o := range methods {
			lines = append(lines, DescribeRoute(method, path, o.name, o.parameters, o.kind == public))
		}
	}
	slices.Sort(lines)
	return lines
}

func (g *Gateway) Requests() int64 { return g.requests.inUse() }

const (
	MaxUserRequests     = maxUserRequests
	MaxUserTransfers    = maxUserMemory / transferMemory
	MaxUserWatches      = maxUserWatches
	MaxAddressStrangers = maxAddressStrangers
)

func (g *Gateway) Strangers() int64 { return g.strangers.inUse() }

func (g *Gateway) Memory() int64 { return g.memory.inUse() }

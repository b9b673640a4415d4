package cluster

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// A keeper reads a few megabytes for one page.
const logPatience = 10 * time.Second

// Log says whose audit log is meant: a peer's, a gateway's or the CA's.
type Log struct {
	Name    pki.Name
	Role    pki.Role
	Address string // of a gateway
}

// LogOfCA returns the CA's.
func LogOfCA() Log { return Log{Name: checkpoint.CAName, Role: checkpoint.CARole} }

// Anywhere returns what stays the same when a gateway moves.
func (l Log) Anywhere() Log { return Log{Name: l.Name, Role: l.Role} }

// CallLog is [View.Call] for the keeper of a log.
func (v *View) CallLog(ctx context.Context, log Log, method transport.Method, request, reply proto.Message) (err error) {
	ctx, cancel := context.WithTimeout(ctx, logPatience)
	defer cancel()
	switch log.Role { //nolint:exhaustive // no other keeps a log
	case checkpoint.CARole:
		err = v.callCAWithin(ctx, logPatience, wire.LogRoutes()[method], request, reply)
	case pki.Gateway:
		var session *transport.Session
		if session, err = v.config.Endpoint.GatewaySession(ctx, log.Address, log.Name); err == nil {
			err = v.callOn(ctx, session, transport.Data, method, request, reply)
		}
	default:
		return v.Call(ctx, log.Name, transport.Data, method, request, reply)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", log.Name, err)
	}
	return nil
}

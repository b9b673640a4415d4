package node

import (
	"context"

	"example.com/orthant/transport"
)

func (n *Node) Handle(ctx context.Context, request transport.Request) ([]byte, error) {
	return n.handle(ctx, request)
}

var DeriveResetKey = deriveResetKey

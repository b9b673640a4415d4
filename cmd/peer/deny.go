package main

import (
	"context"
	"net/netip"
	"slices"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
)

func denyCommand() *cobra.Command {
	return denialCommand("deny", "Refuse connections from addresses or networks, as an admin", func(denied []netip.Prefix, network netip.Prefix) []netip.Prefix {
		if slices.Contains(denied, network) {
			return denied
		}
		return append(denied, network)
	})
}

func undenyCommand() *cobra.Command {
	return denialCommand("undeny", "Take addresses or networks off the deny list, as an admin", func(denied []netip.Prefix, network netip.Prefix) []netip.Prefix {
		return slices.DeleteFunc(denied, func(other netip.Prefix) bool { return other.Bits() >= network.Bits() && network.Contains(other.Addr()) })
	})
}

func denialCommand(name, short string, edit func([]netip.Prefix, netip.Prefix) []netip.Prefix) *cobra.Command {
	cmd := &cobra.Command{Use: name + " --dir D ADDRESS[/BITS]...", Short: short, Long: short + ". peer status --json shows the list.", Args: cobra.MinimumNArgs(1)}
	to := connectionFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		networks := make([]netip.Prefix, len(args))
		for i, text := range args {
			if networks[i], err = parseNetwork(text); err != nil {
				return err
			}
		}
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			var left []netip.Prefix
			err := c.Configure(ctx, func(s *client.Settings) {
				for _, network := range networks {
					s.Denied = edit(s.Denied, network)
				}
				left = s.Denied
			})
			if err != nil || name == "deny" {
				return err
			}
			return stillDenied(networks, left)
		})
	}
	return cmd
}

// stillDenied fails if one of networks lies within a larger one that stays on the list.
func stillDenied(networks, denied []netip.Prefix) error {
	for _, network := range networks {
		if i := slices.IndexFunc(denied, network.Overlaps); i >= 0 {
			return fault.Invalid.Errorf("%s is still denied, as part of %s", network, denied[i]).WithHint("undeny that network")
		}
	}
	return nil
}

func parseNetwork(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap().WithZone("")
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil || network.Addr().Is4In6() {
		return network, fault.Invalid.Errorf("%.64q is neither an address nor a network", text).WithHint("write 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32")
	}
	return network.Masked(), nil
}

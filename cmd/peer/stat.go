package main

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
)

// descriptor is what stat prints. Its lists are never null.
type descriptor struct {
	Key         string        `json:"key"`
	Owner       string        `json:"owner"`
	Readers     []string      `json:"readers"`
	Writers     []string      `json:"writers"`
	Prefixes    []prefixGrant `json:"prefixes"`
	Writer      string        `json:"writer"`
	OnBehalfOf  string        `json:"on_behalf_of,omitempty"`
	Version     string        `json:"version"`
	SHA256      string        `json:"sha256"`
	Size        int64         `json:"size"`
	ContentType string        `json:"content_type"`
	Time        string        `json:"time"`
	Sealed      bool          `json:"sealed"`
	Expires     *string       `json:"expires"` // null for never
	Signature   string        `json:"signature"`
	Replicas    []string      `json:"replicas"`
}

type prefixGrant struct {
	Prefix  string   `json:"prefix"`
	Readers []string `json:"readers"`
	Writers []string `json:"writers"`
}

func statCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "stat --dir D KEY", Short: "Show who wrote a key, and who may use it", Args: cobra.ExactArgs(1)}
	to, asJSON := dataFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error {
			info, err := c.Stat(ctx, args[0])
			switch {
			case err != nil:
				return err
			case *asJSON:
				return cli.JSONLine(cmd.OutOrStdout(), describe(info))
			}
			return cli.Table(cmd.OutOrStdout(), nil, describe(info).rows())
		})
	}
	return cmd
}

func describe(info client.Info) descriptor {
	d := descriptor{
		Key:         info.Key,
		Owner:       info.Owner,
		Readers:     orEmpty(info.Readers),
		Writers:     orEmpty(info.Writers),
		Prefixes:    []prefixGrant{},
		Writer:      info.Writer,
		OnBehalfOf:  info.OnBehalfOf,
		Version:     info.Version,
		SHA256:      hex.EncodeToString(info.SHA256[:]),
		Size:        info.Size,
		ContentType: info.ContentType,
		Time:        instant(info.Time),
		Expires:     expiry(info.Expires),
		Sealed:      info.Sealed,
		Signature:   base64.StdEncoding.EncodeToString(info.Signature),
		Replicas:    orEmpty(info.Replicas),
	}
	for _, grant := range info.Prefixes {
		d.Prefixes = append(d.Prefixes, prefixGrant{grant.Prefix, orEmpty(grant.Readers), orEmpty(grant.Writers)})
	}
	return d
}

func (d descriptor) rows() [][]string {
	rows := [][]string{{"key", d.Key}, {"owner", d.Owner}, {"readers", commas(d.Readers)}, {"writers", commas(d.Writers)}}
	for _, grant := range d.Prefixes {
		rows = append(rows, []string{"prefix", fmt.Sprintf("%q: readers %v, writers %v", grant.Prefix, grant.Readers, grant.Writers)})
	}
	return append(rows, [][]string{
		{"writer", strings.TrimSuffix(d.Writer+" for "+d.OnBehalfOf, " for ")},
		{"version", d.Version},
		{"sha256", d.SHA256},
		{"size", strconv.FormatInt(d.Size, 10)},
		{"type", d.ContentType},
		{"time", d.Time},
		{"sealed", strconv.FormatBool(d.Sealed)},
		{"expires", *cmp.Or(d.Expires, new("never"))},
		{"signature", d.Signature},
		{"replicas", commas(d.Replicas)},
	}...)
}

func instant(at time.Time) string { return at.UTC().Format(time.RFC3339Nano) }

// expiry is nil for never.
func expiry(at time.Time) *string {
	if at.IsZero() {
		return nil
	}
	return new(instant(at))
}

func orEmpty[T any](list []T) []T { return append([]T{}, list...) }

func commas(list []string) string { return strings.Join(list, ",") }

package main

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
)

func putCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put --dir D KEY [FILE]",
		Short: "Store a file, or standard input, under a key",
		Args:  cobra.RangeArgs(1, 2),
	}
	to, access, asJSON := dataFlags(cmd), accessFlags(cmd, "in place of the present ones"), jsonFlag(cmd)
	contentType := cmd.Flags().String("content-type", "", "the value's media `type`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		// What a pipe has given cannot be read again, so all that can fail early does.
		if _, err := acl.ParseKey(args[0]); err != nil {
			return err
		}
		input, err := openInput(cmd, args[1:])
		if err != nil {
			return err
		}
		defer input.Close()
		opening, cancel := to.limit(cmd.Context())
		defer cancel()
		c, err := to.open(opening)
		if err != nil {
			return err
		}
		defer c.Close()
		value, err := readValue(cmd.Context(), input)
		if err != nil {
			return err
		}
		ctx, cancel := to.limit(cmd.Context()) // a slow pipe does not use up the timeout
		defer cancel()
		info, err := c.Put(ctx, args[0], value, &client.PutOptions{ContentType: *contentType, Readers: access.Readers, Writers: access.Writers})
		if err != nil || !*asJSON {
			return err
		}
		return cli.JSONLine(cmd.OutOrStdout(), describe(info))
	}
	return cmd
}

func openInput(cmd *cobra.Command, path []string) (io.ReadCloser, error) {
	if len(path) == 0 || path[0] == "-" {
		return io.NopCloser(cmd.InOrStdin()), nil
	}
	file, err := os.Open(path[0])
	if err != nil {
		return nil, fault.Invalid.Errorf("%w", err)
	}
	return file, nil
}

// readValue gives up when ctx ends, since a terminal or a pipe may never.
func readValue(ctx context.Context, input io.Reader) ([]byte, error) {
	var value []byte
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = io.ReadAll(io.LimitReader(input, record.MaxBody+1))
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, fault.Other.Errorf("interrupted, and nothing was stored")
	case err := <-done:
		if err != nil {
			return nil, fault.Invalid.Errorf("%w", err)
		}
	}
	if len(value) > record.MaxBody {
		return nil, fault.Invalid.Errorf("the value is larger than the limit of %d MiB", record.MaxBody>>20)
	}
	return value, nil
}

func rmCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "rm --dir D KEY", Short: "Delete a key's value", Args: cobra.ExactArgs(1)}
	to := dataFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return to.use(cmd.Context(), func(ctx context.Context, c *client.Client) error { return c.Delete(ctx, args[0]) })
	}
	return cmd
}

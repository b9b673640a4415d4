package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/internal/textfile/texttest"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"ca":     main,
		"enroll": func() { os.Exit(cli.Main(enrollCommand())) },
	})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			// A race-built program otherwise sleeps for a second as it exits.
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[scriptKey{}] = &script{t: env.T().(testing.TB)}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"refused": command((*script).refused),
			"serve":   command((*script).serve),
			"signal":  command((*script).signal),
			"occupy":  command((*script).occupy),
			"resave":  command((*script).resave),
		},
	})
}

// enrollCommand stands in for peer enroll. A server here gets its port only as it
// starts, after the CA's URL is fixed, so the token is sent to $SERVING instead.
func enrollCommand() *cobra.Command {
	return &cobra.Command{Use: "enroll DIR TOKEN-FILE", Args: cobra.ExactArgs(2), RunE: func(cmd *cobra.Command, args []string) error {
		text, err := textfile.Read(args[1])
		if err != nil {
			return err
		}
		token, err := caproto.ParseToken(text)
		if err != nil {
			return err
		}
		token.URL = "https://" + os.Getenv("SERVING")
		_, err = enroll.Enroll(cmd.Context(), args[0], token.Encode(), "")
		return err
	}}
}

// script is the state of one script's own commands.
type script struct {
	t         testing.TB
	server    *exec.Cmd
	serverLog *bufio.Reader
}

type scriptKey struct{}

func command(run func(*script, *testscript.TestScript, []string)) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		if negated {
			ts.Fatalf("this command cannot be negated")
		}
		run(ts.Value(scriptKey{}).(*script), ts, args)
	}
}

var (
	causeAndHint = regexp.MustCompile(`^[a-z]+: ([^A-Z\n].*)\n(hint: .+\n)?$`)
	listening    = regexp.MustCompile(`ca is serving.* listen=(\S+)`)
)

// refused STATUS CAUSE PROGRAM ARG... checks that the program exits with STATUS,
// prints one line that holds CAUSE and at most a hint, and changes no file.
func (s *script) refused(ts *testscript.TestScript, args []string) {
	defer disktest.UnchangedButAudit(s.t, ts.Getenv("WORK"))()
	err := ts.Exec(args[2], args[3:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
	lines := causeAndHint.FindStringSubmatch(ts.ReadFile("stderr"))
	if lines == nil || !strings.Contains(lines[1], args[1]) || ts.ReadFile("stdout") != "" {
		ts.Fatalf("want one line with %q, at most a hint, and no output", args[1])
	}
}

// serve ARG... starts ca serve on a free port, and puts its address in $SERVING.
func (s *script) serve(ts *testscript.TestScript, args []string) {
	server := exec.Command("ca", "serve", "--listen", "127.0.0.1:0")
	server.Args = append(server.Args, args...)
	server.Dir, server.Env = ts.Getenv("WORK"), []string{"GORACE=" + ts.Getenv("GORACE"), "GOCOVERDIR=" + ts.Getenv("GOCOVERDIR")}
	log, err := server.StderrPipe()
	ts.Check(err)
	ts.Check(server.Start())
	ts.Defer(func() {
		_ = server.Process.Kill() // The script may have stopped it.
		_ = server.Wait()
	})
	s.server, s.serverLog = server, bufio.NewReader(log)
	line, err := s.serverLog.ReadString('\n')
	address := listening.FindStringSubmatch(line)
	if address == nil {
		ts.Fatalf("ca serve said %q, %v", line, err)
	}
	ts.Setenv("SERVING", address[1])
}

// signal TERM|KILL ends the server. Its exit status is stdout, and its log stderr.
func (s *script) signal(ts *testscript.TestScript, args []string) {
	ts.Check(s.server.Process.Signal(map[string]os.Signal{"TERM": syscall.SIGTERM, "KILL": os.Kill}[args[0]]))
	_, err := io.Copy(ts.Stderr(), s.serverLog)
	ts.Check(err)
	_ = s.server.Wait() // The script judges the status.
	_, err = fmt.Fprintln(ts.Stdout(), s.server.ProcessState)
	ts.Check(err)
}

// occupy binds a port until the script ends, and puts its address in $TAKEN.
func (*script) occupy(ts *testscript.TestScript, _ []string) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	ts.Defer(func() { _ = l.Close() })
	ts.Setenv("TAKEN", l.Addr().String())
}

// resave VARIANT FILE... saves files again as one of texttest's variants.
func (s *script) resave(ts *testscript.TestScript, args []string) {
	for _, file := range args[1:] {
		disktest.Write(s.t, texttest.Variants(ts.ReadFile(file))[args[0]], ts.MkAbs(file))
	}
}

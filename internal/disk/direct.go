package disk

import (
	"errors"
	"io"
	"os"
	"syscall"
)

const (
	// A direct transfer is of whole blocks, and no disk's are larger.
	blockSize = 4 << 10
	// A smaller file is better off in the page cache.
	leastDirect = 256 << 10
)

// ReplaceLarge is [Replace] for a file that is to be read with [ReadLarge]. Both go round the page
// cache where the system lets them, which spares a copy and evicts nothing that is in more use.
func ReplaceLarge(path string, data []byte, mode os.FileMode) error {
	return publish(path, mode, rename, func(file *os.File) error {
		written, err := direct(file, data[:len(data)&^(blockSize-1)], file.Write)
		if err == nil {
			_, err = file.Write(data[written:])
		}
		return err
	})
}

// ReadLarge is [os.ReadFile] for a file that does not change.
func ReadLarge(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	size := int(info.Size())
	blocks := make([]byte, (size+blockSize-1)&^(blockSize-1))
	read, err := direct(file, blocks, file.Read)
	if err == nil && read < size {
		_, err = io.ReadFull(file, blocks[read:size])
	}
	return blocks[:size], err
}

// direct moves as much as the system will of blocks, which may be nothing. It takes only memory
// that starts at a page, as Go's large allocations do.
func direct(file *os.File, blocks []byte, move func([]byte) (int, error)) (int, error) {
	if len(blocks) < leastDirect || setDirect(file, true) != nil {
		return 0, nil //nolint:nilerr // the caller moves the rest
	}
	moved, err := move(blocks)
	if errors.Is(err, syscall.EINVAL) {
		err = nil
	}
	return moved, errors.Join(err, setDirect(file, false))
}

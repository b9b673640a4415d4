package audio

// So many frames in a row do not come about by chance.
const longestRun = 4

// frames counts the MPEG audio or AAC frames that follow each other at the start of data.
func frames(data []byte) (format Format, run int) {
	for ; run < longestRun; run++ {
		kind, size := frame(data)
		if size == 0 || run > 0 && kind != format {
			break
		}
		format, data = kind, data[min(size, len(data)):]
	}
	return format, run
}

// Bit rates in kbit/s and sample rates in Hz, by the codes of a frame's header. Zero is none.
var (
	mpeg1Layer3 = [16]int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320}
	mpeg1Layer2 = [16]int{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384}
	mpeg2       = [16]int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160}
	sampleRates = [4][4]int{0: {11025, 12000, 8000}, 2: {22050, 24000, 16000}, 3: {44100, 48000, 32000}}
)

// frame returns the size of the one that data starts with, or zero.
func frame(data []byte) (Format, int) {
	const adtsHeader, mpeg1, layer3, layer2 = 7, 3, 1, 2
	if len(data) < adtsHeader || data[0] != 0xff || data[1]&0xe0 != 0xe0 {
		return "", 0
	}
	if size := int(data[3]&3)<<11 | int(data[4])<<3 | int(data[5])>>5; data[1]&0xf6 == 0xf0 && size >= adtsHeader {
		return AAC, size
	}
	version, layer := data[1]>>3&3, data[1]>>1&3
	bitRates, samples := mpeg2, 1152
	switch {
	case layer != layer3 && layer != layer2:
		return "", 0
	case version == mpeg1 && layer == layer3:
		bitRates = mpeg1Layer3
	case version == mpeg1:
		bitRates = mpeg1Layer2
	case layer == layer3:
		samples = 576
	}
	bitRate, sampleRate, padding := bitRates[data[2]>>4], sampleRates[version][data[2]>>2&3], int(data[2]>>1&1)
	if bitRate == 0 || sampleRate == 0 {
		return "", 0
	}
	return MP3, samples/8*bitRate*1000/sampleRate + padding
}

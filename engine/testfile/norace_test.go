//go:build !race

package testfile_test

const raceEnabled = false

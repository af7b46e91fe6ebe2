//go:build race

package testfile_test

const raceEnabled = true

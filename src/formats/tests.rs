//! A test of the files that ship inside the binary.
//!
//! Every shipped profile, rig and experiment must load. Each experiment must also suit the simulated rig.

use super::*;

#[test]
fn every_shipped_file_loads() {
    for document in embedded::in_folder("rigs/devices") {
        Profile::parse(document).unwrap();
    }
    for document in embedded::in_folder("rigs") {
        Rig::shipped(document).unwrap();
    }
    for document in embedded::in_folder("experiments") {
        let experiment = Experiment::parse(document).unwrap();
        experiment.check_against(&Rig::simulated().unwrap()).unwrap();
    }
}

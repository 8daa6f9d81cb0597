//! Cargo cannot tell by itself that the program holds this folder, new files included.

fn main() {
    println!("cargo::rerun-if-changed=sipp-scenarios");
}

//! Leader election: each candidate proposes itself, and all learn the same winner, however late
//! they come. The result stands even if the winner dies, so give each term an election of its own.
//!
//! ```sh
//! for node in a b c; do cargo run -q --example leader term-1 "$node" & done
//! ```

use std::process::ExitCode;

fn main() -> ExitCode {
    let [_, election, me] = &std::env::args().collect::<Vec<_>>()[..] else {
        eprintln!("usage: leader ELECTION CANDIDATE");
        return ExitCode::from(64);
    };
    match cts::propose(election, me.as_bytes()) {
        Ok(leader) if leader == me.as_bytes() => println!("{me} leads"),
        Ok(leader) => println!("{me} follows {}", cts::Escaped(&leader)),
        Err(error) => {
            eprintln!("leader: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

//! A GPU queue: wait in line for one of the host's GPUs, and run a command on it. The number of
//! the permit is the number of the GPU.
//!
//! ```sh
//! for job in 1 2 3 4 5 6; do cargo run -q --example gpu gpus 4 sleep 5 & done
//! cts-cli queue gpus
//! ```

use std::error::Error;
use std::process::{Command, ExitCode};

fn run(lock: &str, gpus: &str, mut job: Command) -> Result<ExitCode, Box<dyn Error>> {
    let gpus = gpus.parse().map_err(|_| "GPUS must be a number")?;
    let mut queue = cts::Lock::open_with_permits(lock, gpus)?;
    let guard = queue.acquire()?;
    let gpu = guard.permit();
    if guard.holder_died() {
        println!("the last job on GPU {gpu} was killed");
    }

    // Started through the guard, the job keeps its GPU even if this process is killed.
    job.env("CUDA_VISIBLE_DEVICES", gpu.to_string());
    match guard.spawn(job)?.wait()?.code() {
        Some(code) => Ok(ExitCode::from(code as u8)),
        None => {
            guard.abandon()?;
            Err("the job was killed".into())
        }
    }
}

fn main() -> ExitCode {
    let [_, lock, gpus, program, arguments @ ..] = &std::env::args().collect::<Vec<_>>()[..] else {
        eprintln!("usage: gpu LOCK GPUS COMMAND...");
        return ExitCode::from(64);
    };
    let mut job = Command::new(program);
    job.args(arguments);
    run(lock, gpus, job).unwrap_or_else(|error| {
        eprintln!("gpu: {error}");
        ExitCode::FAILURE
    })
}

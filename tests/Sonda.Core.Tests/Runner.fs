/// Lets `dotnet test` run the Expecto tests. A test that is pending, focused or skipped fails, so none passes unseen.
module Sonda.Core.Tests.Runner

open Expecto
open Xunit

let private all =
    [ SymbolicTests.tests
      FingerprintTests.tests
      IntegrationTests.tests
      QpTests.tests
      FilterTests.tests
      WindowTests.tests
      FastPathTests.tests
      AlgebraicTests.tests
      BatchTests.tests
      DelayTests.tests
      NoiseTests.tests
      CensoringTests.tests
      CertainStateTests.tests
      AutoTests.tests
      FaultTests.tests
      ContestTests.tests
      BandTests.tests
      MonitoringTests.tests
      AnalysisTests.tests
      CalibrationTests.tests
      IdentificationTests.tests ]
    |> List.collect Test.toTestCodeList
    |> List.map (fun test -> String.concat ": " test.name, test)

type Laws() =
    static member Names: obj[] seq = all |> Seq.map (fun (name, _) -> [| box name |])

    [<Theory; MemberData(nameof Laws.Names)>]
    member _.Holds(name: string) =
        let test = all |> List.filter (fst >> (=) name) |> List.exactlyOne |> snd
        Assert.Equal(FocusState.Normal, test.state)

        match test.test with
        | Sync run -> run ()
        | Async run -> Async.RunSynchronously run
        | AsyncFsCheck(config, _, run) -> Async.RunSynchronously(run config.Value)
        | SyncWithCancel run -> run System.Threading.CancellationToken.None

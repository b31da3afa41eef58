<?xml version="1.0" encoding="UTF-8"?>
<!-- The Outcry venue in FIX 4.2. -->
<fix type="FIX" major="4" minor="2" servicepack="0">
  <header>
    <field name="BeginString" required="Y"/>
    <field name="BodyLength" required="Y"/>
    <field name="MsgType" required="Y"/>
    <field name="SenderCompID" required="Y"/>
    <field name="TargetCompID" required="Y"/>
    <field name="OnBehalfOfCompID" required="N"/>
    <field name="DeliverToCompID" required="N"/>
    <field name="SecureDataLen" required="N"/>
    <field name="SecureData" required="N"/>
    <field name="MsgSeqNum" required="Y"/>
    <field name="SenderSubID" required="N"/>
    <field name="SenderLocationID" required="N"/>
    <field name="TargetSubID" required="N"/>
    <field name="TargetLocationID" required="N"/>
    <field name="OnBehalfOfSubID" required="N"/>
    <field name="OnBehalfOfLocationID" required="N"/>
    <field name="DeliverToSubID" required="N"/>
    <field name="DeliverToLocationID" required="N"/>
    <field name="PossDupFlag" required="N"/>
    <field name="PossResend" required="N"/>
    <field name="SendingTime" required="Y"/>
    <field name="OrigSendingTime" required="N"/>
    <field name="XmlDataLen" required="N"/>
    <field name="XmlData" required="N"/>
    <field name="MessageEncoding" required="N"/>
    <field name="LastMsgSeqNumProcessed" required="N"/>
    <group name="NoHops" required="N">
      <field name="HopCompID" required="Y"/>
      <field name="HopSendingTime" required="N"/>
      <field name="HopRefID" required="N"/>
    </group>
  </header>
  <messages>
    <message name="Heartbeat" msgtype="0" msgcat="admin">
      <field name="TestReqID" required="N"/>
    </message>
    <message name="TestRequest" msgtype="1" msgcat="admin">
      <field name="TestReqID" required="Y"/>
    </message>
    <message name="ResendRequest" msgtype="2" msgcat="admin">
      <field name="BeginSeqNo" required="Y"/>
      <field name="EndSeqNo" required="Y"/>
    </message>
    <message name="Reject" msgtype="3" msgcat="admin">
      <field name="RefSeqNum" required="Y"/>
      <field name="RefTagID" required="N"/>
      <field name="RefMsgType" required="N"/>
      <field name="SessionRejectReason" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="SequenceReset" msgtype="4" msgcat="admin">
      <field name="GapFillFlag" required="N"/>
      <field name="NewSeqNo" required="Y"/>
    </message>
    <message name="Logout" msgtype="5" msgcat="admin">
      <field name="NextExpectedMsgSeqNum" required="N"/>
      <field name="SessionStatus" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="Logon" msgtype="A" msgcat="admin">
      <field name="EncryptMethod" required="Y"/>
      <field name="HeartBtInt" required="Y"/>
      <field name="RawDataLength" required="N"/>
      <field name="RawData" required="N"/>
      <field name="ResetSeqNumFlag" required="N"/>
      <field name="NextExpectedMsgSeqNum" required="N"/>
      <field name="MaxMessageSize" required="N"/>
      <group name="NoMsgTypes" required="N">
        <field name="RefMsgType" required="Y"/>
        <field name="MsgDirection" required="N"/>
      </group>
      <field name="TestMessageIndicator" required="N"/>
      <field name="Username" required="N"/>
      <field name="Password" required="N"/>
      <field name="SessionStatus" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="NewOrderSingle" msgtype="D" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="Account" required="N"/>
      <component name="Series" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="OrderQty" required="Y"/>
      <field name="OrdType" required="Y"/>
      <field name="Price" required="Y"/>
      <field name="Rule80A" required="Y"/>
      <field name="PositionEffect" required="Y"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExecInst" required="N"/>
      <field name="TransactTime" required="Y"/>
      <component name="Parties" required="N"/>
      <component name="OrderNotes" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderCancelRequest" msgtype="F" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="OrigClOrdID" required="Y"/>
      <field name="OrderID" required="N"/>
      <field name="Account" required="N"/>
      <component name="OptionalSeries" required="N"/>
      <field name="Side" required="N"/>
      <field name="OrderQty" required="N"/>
      <field name="OrdType" required="N"/>
      <field name="Price" required="N"/>
      <field name="Rule80A" required="N"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExecInst" required="N"/>
      <field name="PositionEffect" required="N"/>
      <field name="TransactTime" required="Y"/>
      <component name="Parties" required="N"/>
      <component name="OrderNotes" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderCancelReplaceRequest" msgtype="G" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="OrigClOrdID" required="Y"/>
      <field name="OrderID" required="N"/>
      <field name="Account" required="N"/>
      <component name="Series" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="OrderQty" required="Y"/>
      <field name="OrdType" required="Y"/>
      <field name="Price" required="Y"/>
      <field name="Rule80A" required="Y"/>
      <field name="PositionEffect" required="Y"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExecInst" required="N"/>
      <field name="TransactTime" required="Y"/>
      <component name="Parties" required="N"/>
      <component name="OrderNotes" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderStatusRequest" msgtype="H" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="OrderID" required="N"/>
      <field name="OrdStatusReqID" required="N"/>
      <field name="Account" required="N"/>
      <component name="OptionalSeries" required="N"/>
      <field name="Side" required="N"/>
      <field name="TransactTime" required="N"/>
      <component name="Parties" required="N"/>
      <component name="OrderNotes" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderMassStatusRequest" msgtype="AF" msgcat="app">
      <field name="MassStatusReqID" required="Y"/>
      <field name="MassStatusReqType" required="Y"/>
      <field name="Account" required="N"/>
      <field name="TransactTime" required="N"/>
      <field name="SecurityExchange" required="N"/>
      <component name="Parties" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="NewOrderCross" msgtype="s" msgcat="app">
      <field name="CrossID" required="Y"/>
      <field name="CrossType" required="Y"/>
      <field name="CrossPrioritization" required="Y"/>
      <group name="NoSides" required="Y">
        <field name="Side" required="Y"/>
        <field name="ClOrdID" required="Y"/>
        <field name="Account" required="N"/>
        <component name="Parties" required="N"/>
        <group name="NoAllocs" required="N">
          <field name="AllocAccount" required="Y"/>
          <field name="AllocQty" required="Y"/>
        </group>
        <field name="OrderQty" required="Y"/>
        <field name="Rule80A" required="Y"/>
        <field name="PositionEffect" required="Y"/>
        <component name="OrderNotes" required="N"/>
        <component name="Remarks" required="N"/>
      </group>
      <component name="SeriesOrStrategy" required="Y"/>
      <field name="OrdType" required="Y"/>
      <field name="Price" required="Y"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExecInst" required="N"/>
      <field name="TransactTime" required="Y"/>
      <field name="QuoteReqID" required="N"/>
      <field name="BookSweepSize" required="N"/>
      <field name="TiedHedge" required="N"/>
      <field name="Cabinet" required="N"/>
      <field name="Currency" required="N"/>
      <field name="ComplianceID" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="QuoteRequest" msgtype="R" msgcat="app">
      <field name="QuoteReqID" required="Y"/>
      <group name="NoRelatedSym" required="Y">
        <component name="SeriesOrStrategy" required="Y"/>
        <field name="Side" required="Y"/>
        <field name="OrderQty" required="Y"/>
        <field name="Account" required="N"/>
        <field name="Currency" required="N"/>
        <field name="OrdType" required="N"/>
        <field name="Price" required="N"/>
        <field name="TransactTime" required="N"/>
        <field name="QuoteRequestType" required="N"/>
        <component name="Parties" required="N"/>
      </group>
      <field name="ClOrdID" required="N"/>
      <field name="TransactTime" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="AllocationInstruction" msgtype="J" msgcat="app">
      <field name="AllocID" required="Y"/>
      <field name="CrossID" required="Y"/>
      <group name="NoCrowdResponses" required="Y">
        <field name="CrowdFirm" required="Y"/>
        <field name="CrowdQty" required="Y"/>
        <field name="CrowdRank" required="Y"/>
      </group>
      <field name="AllocTransType" required="N"/>
      <field name="AllocType" required="N"/>
      <field name="AllocNoOrdersType" required="N"/>
      <field name="Side" required="N"/>
      <component name="OptionalSeries" required="N"/>
      <field name="Quantity" required="N"/>
      <field name="AvgPx" required="N"/>
      <field name="TradeDate" required="N"/>
      <field name="TransactTime" required="N"/>
      <component name="Parties" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="MassQuote" msgtype="i" msgcat="app">
      <field name="QuoteID" required="Y"/>
      <field name="QuoteReqID" required="N"/>
      <field name="Account" required="N"/>
      <field name="QuoteResponseLevel" required="N"/>
      <field name="QuoteType" required="N"/>
      <field name="TransactTime" required="N"/>
      <component name="Parties" required="N"/>
      <group name="NoQuoteSets" required="Y">
        <field name="QuoteSetID" required="Y"/>
        <field name="UnderlyingSymbol" required="N"/>
        <field name="TotNoQuoteEntries" required="N"/>
        <field name="LastFragment" required="N"/>
        <group name="NoQuoteEntries" required="Y">
          <field name="QuoteEntryID" required="Y"/>
          <component name="Series" required="Y"/>
          <field name="BidPx" required="Y"/>
          <field name="OfferPx" required="Y"/>
          <field name="BidSize" required="Y"/>
          <field name="OfferSize" required="Y"/>
          <field name="Currency" required="N"/>
          <field name="TransactTime" required="N"/>
        </group>
      </group>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="QuoteCancel" msgtype="Z" msgcat="app">
      <field name="QuoteID" required="Y"/>
      <field name="QuoteCancelType" required="Y"/>
      <field name="QuoteReqID" required="N"/>
      <field name="Account" required="N"/>
      <field name="QuoteResponseLevel" required="N"/>
      <field name="TransactTime" required="N"/>
      <component name="Parties" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderMassCancelRequest" msgtype="q" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="Account" required="N"/>
      <field name="SecondaryClOrdID" required="N"/>
      <field name="MassCancelRequestType" required="Y"/>
      <field name="Symbol" required="N"/>
      <field name="UnderlyingSymbol" required="N"/>
      <field name="SecurityType" required="N"/>
      <component name="InstrumentNotes" required="N"/>
      <component name="Parties" required="N"/>
      <field name="Rule80A" required="N"/>
      <field name="KillScope" required="N"/>
      <field name="LockOut" required="N"/>
      <field name="TransactTime" required="Y"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="MarketDataSnapshotFullRefresh" msgtype="W" msgcat="app">
      <field name="MDReqID" required="N"/>
      <component name="Series" required="Y"/>
      <group name="NoMDEntries" required="Y">
        <field name="MDEntryType" required="Y"/>
        <field name="MDEntryPx" required="Y"/>
        <field name="MDEntrySize" required="Y"/>
        <field name="Currency" required="N"/>
        <field name="MDEntryDate" required="N"/>
        <field name="MDEntryTime" required="N"/>
        <field name="MDMkt" required="N"/>
        <field name="QuoteCondition" required="N"/>
        <field name="MDEntryPositionNo" required="N"/>
        <field name="NumberOfOrders" required="N"/>
      </group>
      <field name="TransactTime" required="N"/>
      <component name="RoutingNotes" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="ExecutionReport" msgtype="8" msgcat="app">
      <field name="OrderID" required="Y"/>
      <field name="ClOrdID" required="Y"/>
      <field name="OrigClOrdID" required="N"/>
      <field name="ExecID" required="Y"/>
      <field name="ExecTransType" required="Y"/>
      <field name="ExecType" required="Y"/>
      <field name="OrdStatus" required="Y"/>
      <field name="CrossID" required="N"/>
      <field name="MassStatusReqID" required="N"/>
      <field name="OrdStatusReqID" required="N"/>
      <field name="TotNumReports" required="N"/>
      <field name="LastRptRequested" required="N"/>
      <field name="Account" required="N"/>
      <component name="SeriesOrStrategy" required="Y"/>
      <field name="Side" required="Y"/>
      <field name="OrderQty" required="N"/>
      <field name="OrdType" required="N"/>
      <field name="Price" required="N"/>
      <field name="Rule80A" required="N"/>
      <field name="TimeInForce" required="N"/>
      <field name="ExecInst" required="N"/>
      <field name="PositionEffect" required="N"/>
      <field name="LastPx" required="N"/>
      <field name="LastQty" required="N"/>
      <field name="TrdMatchID" required="N"/>
      <field name="MultiLegReportingType" required="N"/>
      <field name="LeavesQty" required="Y"/>
      <field name="CumQty" required="Y"/>
      <field name="AvgPx" required="Y"/>
      <field name="TransactTime" required="Y"/>
      <field name="CopyMsgIndicator" required="N"/>
      <field name="OrdRejReason" required="N"/>
      <field name="RejectCode" required="N"/>
      <field name="CancelCause" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderCancelReject" msgtype="9" msgcat="app">
      <field name="OrderID" required="Y"/>
      <field name="ClOrdID" required="Y"/>
      <field name="OrigClOrdID" required="Y"/>
      <field name="OrdStatus" required="Y"/>
      <field name="CxlRejResponseTo" required="Y"/>
      <field name="CxlRejReason" required="N"/>
      <field name="TransactTime" required="N"/>
      <field name="RejectCode" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="MassQuoteAcknowledgement" msgtype="b" msgcat="app">
      <field name="QuoteID" required="Y"/>
      <field name="QuoteStatus" required="Y"/>
      <field name="RejectCode" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="OrderMassCancelReport" msgtype="r" msgcat="app">
      <field name="ClOrdID" required="Y"/>
      <field name="OrderID" required="Y"/>
      <field name="MassCancelRequestType" required="Y"/>
      <field name="MassCancelResponse" required="Y"/>
      <field name="MassCancelRejectReason" required="N"/>
      <field name="TotalAffectedOrders" required="N"/>
      <field name="TransactTime" required="N"/>
      <field name="RejectCode" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="QuoteStatusReport" msgtype="AI" msgcat="app">
      <field name="QuoteReqID" required="Y"/>
      <field name="QuoteID" required="Y"/>
      <field name="Symbol" required="N"/>
      <field name="QuoteStatus" required="Y"/>
      <field name="TransactTime" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="QuoteRequestReject" msgtype="AG" msgcat="app">
      <field name="QuoteReqID" required="Y"/>
      <field name="QuoteRequestRejectReason" required="Y"/>
      <field name="RejectCode" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="AllocationReport" msgtype="AS" msgcat="app">
      <field name="AllocReportID" required="Y"/>
      <field name="AllocID" required="Y"/>
      <field name="CrossID" required="Y"/>
      <field name="AllocStatus" required="Y"/>
      <group name="NoAllocs" required="N">
        <field name="AllocAccount" required="Y"/>
        <field name="AllocQty" required="Y"/>
      </group>
      <field name="TransactTime" required="N"/>
      <field name="RejectCode" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
    <message name="BusinessMessageReject" msgtype="j" msgcat="app">
      <field name="RefSeqNum" required="N"/>
      <field name="RefMsgType" required="Y"/>
      <field name="BusinessRejectRefID" required="N"/>
      <field name="BusinessRejectReason" required="Y"/>
      <field name="RejectCode" required="N"/>
      <component name="Remarks" required="N"/>
    </message>
  </messages>
  <trailer>
    <field name="SignatureLength" required="N"/>
    <field name="Signature" required="N"/>
    <field name="CheckSum" required="Y"/>
  </trailer>
  <components>
    <component name="Series">
      <field name="Symbol" required="Y"/>
      <field name="MaturityDate" required="N"/>
      <field name="MaturityMonthYear" required="N"/>
      <field name="MaturityDay" required="N"/>
      <field name="PutOrCall" required="Y"/>
      <field name="StrikePrice" required="Y"/>
      <field name="SecurityType" required="N"/>
      <field name="ExerciseStyle" required="N"/>
      <field name="FlexibleIndicator" required="N"/>
      <component name="InstrumentNotes" required="N"/>
    </component>
    <component name="SeriesOrStrategy">
      <field name="Symbol" required="Y"/>
      <field name="MaturityDate" required="N"/>
      <field name="MaturityMonthYear" required="N"/>
      <field name="MaturityDay" required="N"/>
      <field name="PutOrCall" required="N"/>
      <field name="StrikePrice" required="N"/>
      <field name="SecurityType" required="N"/>
      <field name="ExerciseStyle" required="N"/>
      <field name="FlexibleIndicator" required="N"/>
      <component name="InstrumentNotes" required="N"/>
      <group name="NoLegs" required="N">
        <field name="LegSymbol" required="Y"/>
        <field name="LegMaturityDate" required="Y"/>
        <field name="LegPutOrCall" required="Y"/>
        <field name="LegStrikePrice" required="Y"/>
        <field name="LegExerciseStyle" required="N"/>
        <field name="LegRatioQty" required="Y"/>
        <field name="LegSide" required="Y"/>
        <field name="LegPrice" required="N"/>
        <field name="LegPositionEffect" required="N"/>
        <field name="ContraLegPositionEffect" required="N"/>
        <field name="LegSecurityID" required="N"/>
        <field name="LegSecurityIDSource" required="N"/>
        <field name="LegCFICode" required="N"/>
        <field name="LegSecurityType" required="N"/>
        <field name="LegMaturityMonthYear" required="N"/>
        <field name="LegContractMultiplier" required="N"/>
        <field name="LegSecurityExchange" required="N"/>
        <field name="LegRefID" required="N"/>
        <field name="LegQty" required="N"/>
      </group>
    </component>
    <component name="OptionalSeries">
      <field name="Symbol" required="N"/>
      <field name="MaturityDate" required="N"/>
      <field name="MaturityMonthYear" required="N"/>
      <field name="MaturityDay" required="N"/>
      <field name="PutOrCall" required="N"/>
      <field name="StrikePrice" required="N"/>
      <field name="SecurityType" required="N"/>
      <field name="ExerciseStyle" required="N"/>
      <field name="FlexibleIndicator" required="N"/>
      <component name="InstrumentNotes" required="N"/>
    </component>
    <component name="InstrumentNotes">
      <field name="SecurityIDSource" required="N"/>
      <field name="SecurityID" required="N"/>
      <field name="SymbolSfx" required="N"/>
      <field name="Issuer" required="N"/>
      <field name="SecurityDesc" required="N"/>
      <field name="OptAttribute" required="N"/>
      <field name="SecurityExchange" required="N"/>
      <field name="ContractMultiplier" required="N"/>
      <field name="Product" required="N"/>
      <field name="CFICode" required="N"/>
      <field name="SecuritySubType" required="N"/>
    </component>
    <component name="Parties">
      <group name="NoPartyIDs" required="N">
        <field name="PartyID" required="Y"/>
        <field name="PartyIDSource" required="N"/>
        <field name="PartyRole" required="N"/>
        <group name="NoPartySubIDs" required="N">
          <field name="PartySubID" required="Y"/>
          <field name="PartySubIDType" required="N"/>
        </group>
      </group>
    </component>
    <component name="OrderNotes">
      <field name="Commission" required="N"/>
      <field name="CommType" required="N"/>
      <field name="Currency" required="N"/>
      <field name="SettlType" required="N"/>
      <field name="SettlDate" required="N"/>
      <field name="TradeDate" required="N"/>
      <field name="ExecBroker" required="N"/>
      <field name="ClientID" required="N"/>
      <field name="CoveredOrUncovered" required="N"/>
      <field name="CustomerOrFirm" required="N"/>
      <field name="ComplianceID" required="N"/>
      <field name="SolicitedFlag" required="N"/>
      <field name="ClearingFirm" required="N"/>
      <field name="ClearingAccount" required="N"/>
      <field name="SecondaryClOrdID" required="N"/>
      <field name="OrderCapacity" required="N"/>
      <field name="OrderRestrictions" required="N"/>
      <field name="AccountType" required="N"/>
      <field name="CustOrderCapacity" required="N"/>
      <field name="ClOrdLinkID" required="N"/>
      <field name="AcctIDSource" required="N"/>
      <field name="ManualOrderIndicator" required="N"/>
    </component>
    <component name="RoutingNotes">
      <field name="HandlInst" required="N"/>
      <field name="ExDestination" required="N"/>
      <field name="TradingSessionID" required="N"/>
      <field name="TradingSessionSubID" required="N"/>
    </component>
    <component name="Remarks">
      <field name="Text" required="N"/>
      <field name="EncodedTextLen" required="N"/>
      <field name="EncodedText" required="N"/>
    </component>
  </components>
  <fields>
    <field number="1" name="Account" type="STRING"/>
    <field number="6" name="AvgPx" type="PRICE"/>
    <field number="7" name="BeginSeqNo" type="SEQNUM"/>
    <field number="8" name="BeginString" type="STRING"/>
    <field number="9" name="BodyLength" type="LENGTH"/>
    <field number="10" name="CheckSum" type="STRING"/>
    <field number="11" name="ClOrdID" type="STRING"/>
    <field number="12" name="Commission" type="AMT"/>
    <field number="13" name="CommType" type="CHAR"/>
    <field number="14" name="CumQty" type="QTY"/>
    <field number="15" name="Currency" type="CURRENCY"/>
    <field number="16" name="EndSeqNo" type="SEQNUM"/>
    <field number="17" name="ExecID" type="STRING"/>
    <field number="18" name="ExecInst" type="MULTIPLEVALUESTRING">
      <value enum="1" description="NOT_HELD"/>
      <value enum="5" description="HELD"/>
      <value enum="o" description="CANCEL_ON_CONNECTION_LOSS"/>
    </field>
    <field number="20" name="ExecTransType" type="CHAR">
      <value enum="0" description="NEW"/>
      <value enum="3" description="STATUS"/>
    </field>
    <field number="21" name="HandlInst" type="CHAR"/>
    <field number="22" name="SecurityIDSource" type="STRING"/>
    <field number="31" name="LastPx" type="PRICE"/>
    <field number="32" name="LastQty" type="QTY"/>
    <field number="34" name="MsgSeqNum" type="SEQNUM"/>
    <field number="35" name="MsgType" type="STRING"/>
    <field number="36" name="NewSeqNo" type="SEQNUM"/>
    <field number="37" name="OrderID" type="STRING"/>
    <field number="38" name="OrderQty" type="QTY"/>
    <field number="39" name="OrdStatus" type="CHAR">
      <value enum="0" description="NEW"/>
      <value enum="1" description="PARTIALLY_FILLED"/>
      <value enum="2" description="FILLED"/>
      <value enum="4" description="CANCELED"/>
      <value enum="8" description="REJECTED"/>
      <value enum="A" description="PENDING_NEW"/>
    </field>
    <field number="40" name="OrdType" type="CHAR">
      <value enum="2" description="LIMIT"/>
    </field>
    <field number="41" name="OrigClOrdID" type="STRING"/>
    <field number="43" name="PossDupFlag" type="BOOLEAN"/>
    <field number="44" name="Price" type="PRICE"/>
    <field number="45" name="RefSeqNum" type="SEQNUM"/>
    <field number="47" name="Rule80A" type="CHAR">
      <value enum="6" description="PUBLIC_CUSTOMER"/>
      <value enum="T" description="PROFESSIONAL"/>
      <value enum="7" description="BROKER_DEALER"/>
      <value enum="W" description="BROKER_DEALER_CLEARED_AS_CUSTOMER"/>
      <value enum="8" description="MARKET_MAKER"/>
      <value enum="X" description="AWAY_MARKET_MAKER"/>
    </field>
    <field number="48" name="SecurityID" type="STRING"/>
    <field number="49" name="SenderCompID" type="STRING"/>
    <field number="50" name="SenderSubID" type="STRING"/>
    <field number="52" name="SendingTime" type="UTCTIMESTAMP"/>
    <field number="53" name="Quantity" type="QTY"/>
    <field number="54" name="Side" type="CHAR">
      <value enum="1" description="BUY"/>
      <value enum="2" description="SELL"/>
      <value enum="7" description="UNDISCLOSED"/>
    </field>
    <field number="55" name="Symbol" type="STRING"/>
    <field number="56" name="TargetCompID" type="STRING"/>
    <field number="57" name="TargetSubID" type="STRING"/>
    <field number="58" name="Text" type="STRING"/>
    <field number="59" name="TimeInForce" type="CHAR">
      <value enum="0" description="DAY"/>
      <value enum="1" description="GOOD_TILL_CANCEL"/>
      <value enum="3" description="IMMEDIATE_OR_CANCEL"/>
      <value enum="W" description="SESSION"/>
    </field>
    <field number="60" name="TransactTime" type="UTCTIMESTAMP"/>
    <field number="63" name="SettlType" type="CHAR"/>
    <field number="64" name="SettlDate" type="LOCALMKTDATE"/>
    <field number="65" name="SymbolSfx" type="STRING"/>
    <field number="70" name="AllocID" type="STRING"/>
    <field number="71" name="AllocTransType" type="CHAR"/>
    <field number="75" name="TradeDate" type="LOCALMKTDATE"/>
    <field number="76" name="ExecBroker" type="STRING"/>
    <field number="77" name="PositionEffect" type="CHAR">
      <value enum="O" description="OPEN"/>
      <value enum="C" description="CLOSE"/>
    </field>
    <field number="78" name="NoAllocs" type="NUMINGROUP"/>
    <field number="79" name="AllocAccount" type="STRING"/>
    <field number="80" name="AllocQty" type="QTY"/>
    <field number="87" name="AllocStatus" type="INT">
      <value enum="0" description="ACCEPTED"/>
      <value enum="1" description="BLOCK_LEVEL_REJECT"/>
    </field>
    <field number="89" name="Signature" type="DATA"/>
    <field number="90" name="SecureDataLen" type="LENGTH"/>
    <field number="91" name="SecureData" type="DATA"/>
    <field number="93" name="SignatureLength" type="LENGTH"/>
    <field number="95" name="RawDataLength" type="LENGTH"/>
    <field number="96" name="RawData" type="DATA"/>
    <field number="97" name="PossResend" type="BOOLEAN"/>
    <field number="98" name="EncryptMethod" type="INT">
      <value enum="0" description="NONE"/>
    </field>
    <field number="100" name="ExDestination" type="EXCHANGE"/>
    <field number="102" name="CxlRejReason" type="INT">
      <value enum="0" description="TOO_LATE_TO_CANCEL"/>
      <value enum="1" description="UNKNOWN_ORDER"/>
      <value enum="2" description="EXCHANGE_OPTION"/>
    </field>
    <field number="103" name="OrdRejReason" type="INT"/>
    <field number="106" name="Issuer" type="STRING"/>
    <field number="107" name="SecurityDesc" type="STRING"/>
    <field number="108" name="HeartBtInt" type="INT"/>
    <field number="109" name="ClientID" type="STRING"/>
    <field number="112" name="TestReqID" type="STRING"/>
    <field number="115" name="OnBehalfOfCompID" type="STRING"/>
    <field number="116" name="OnBehalfOfSubID" type="STRING"/>
    <field number="117" name="QuoteID" type="STRING"/>
    <field number="122" name="OrigSendingTime" type="UTCTIMESTAMP"/>
    <field number="123" name="GapFillFlag" type="BOOLEAN"/>
    <field number="128" name="DeliverToCompID" type="STRING"/>
    <field number="129" name="DeliverToSubID" type="STRING"/>
    <field number="131" name="QuoteReqID" type="STRING"/>
    <field number="132" name="BidPx" type="PRICE"/>
    <field number="133" name="OfferPx" type="PRICE"/>
    <field number="134" name="BidSize" type="QTY"/>
    <field number="135" name="OfferSize" type="QTY"/>
    <field number="141" name="ResetSeqNumFlag" type="BOOLEAN"/>
    <field number="142" name="SenderLocationID" type="STRING"/>
    <field number="143" name="TargetLocationID" type="STRING"/>
    <field number="144" name="OnBehalfOfLocationID" type="STRING"/>
    <field number="145" name="DeliverToLocationID" type="STRING"/>
    <field number="146" name="NoRelatedSym" type="NUMINGROUP"/>
    <field number="150" name="ExecType" type="CHAR">
      <value enum="0" description="NEW"/>
      <value enum="1" description="PARTIAL_FILL"/>
      <value enum="2" description="FILL"/>
      <value enum="4" description="CANCELED"/>
      <value enum="5" description="REPLACED"/>
      <value enum="8" description="REJECTED"/>
      <value enum="I" description="ORDER_STATUS"/>
    </field>
    <field number="151" name="LeavesQty" type="QTY"/>
    <field number="167" name="SecurityType" type="STRING">
      <value enum="OPT" description="OPTION"/>
      <value enum="MLEG" description="MULTILEG_INSTRUMENT"/>
    </field>
    <field number="200" name="MaturityMonthYear" type="MONTHYEAR"/>
    <field number="201" name="PutOrCall" type="INT">
      <value enum="0" description="PUT"/>
      <value enum="1" description="CALL"/>
    </field>
    <field number="202" name="StrikePrice" type="PRICE"/>
    <field number="203" name="CoveredOrUncovered" type="INT"/>
    <field number="204" name="CustomerOrFirm" type="INT"/>
    <field number="205" name="MaturityDay" type="DAYOFMONTH"/>
    <field number="206" name="OptAttribute" type="CHAR"/>
    <field number="207" name="SecurityExchange" type="EXCHANGE"/>
    <field number="212" name="XmlDataLen" type="LENGTH"/>
    <field number="213" name="XmlData" type="DATA"/>
    <field number="231" name="ContractMultiplier" type="FLOAT"/>
    <field number="262" name="MDReqID" type="STRING"/>
    <field number="268" name="NoMDEntries" type="NUMINGROUP"/>
    <field number="269" name="MDEntryType" type="CHAR">
      <value enum="0" description="BID"/>
      <value enum="1" description="OFFER"/>
    </field>
    <field number="270" name="MDEntryPx" type="PRICE"/>
    <field number="271" name="MDEntrySize" type="QTY"/>
    <field number="272" name="MDEntryDate" type="UTCDATEONLY"/>
    <field number="273" name="MDEntryTime" type="UTCTIMEONLY"/>
    <field number="275" name="MDMkt" type="EXCHANGE"/>
    <field number="276" name="QuoteCondition" type="MULTIPLEVALUESTRING"/>
    <field number="290" name="MDEntryPositionNo" type="INT"/>
    <field number="295" name="NoQuoteEntries" type="NUMINGROUP"/>
    <field number="296" name="NoQuoteSets" type="NUMINGROUP"/>
    <field number="297" name="QuoteStatus" type="INT">
      <value enum="0" description="ACCEPTED"/>
      <value enum="4" description="CANCELED_ALL"/>
      <value enum="5" description="REJECTED"/>
    </field>
    <field number="298" name="QuoteCancelType" type="INT">
      <value enum="4" description="CANCEL_ALL_QUOTES"/>
    </field>
    <field number="299" name="QuoteEntryID" type="STRING"/>
    <field number="301" name="QuoteResponseLevel" type="INT"/>
    <field number="302" name="QuoteSetID" type="STRING"/>
    <field number="303" name="QuoteRequestType" type="INT"/>
    <field number="304" name="TotNoQuoteEntries" type="INT"/>
    <field number="311" name="UnderlyingSymbol" type="STRING"/>
    <field number="336" name="TradingSessionID" type="STRING"/>
    <field number="346" name="NumberOfOrders" type="INT"/>
    <field number="347" name="MessageEncoding" type="STRING"/>
    <field number="354" name="EncodedTextLen" type="LENGTH"/>
    <field number="355" name="EncodedText" type="DATA"/>
    <field number="369" name="LastMsgSeqNumProcessed" type="SEQNUM"/>
    <field number="371" name="RefTagID" type="INT"/>
    <field number="372" name="RefMsgType" type="STRING"/>
    <field number="373" name="SessionRejectReason" type="INT">
      <value enum="0" description="INVALID_TAG_NUMBER"/>
      <value enum="1" description="REQUIRED_TAG_MISSING"/>
      <value enum="2" description="TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE"/>
      <value enum="3" description="UNDEFINED_TAG"/>
      <value enum="4" description="TAG_SPECIFIED_WITHOUT_A_VALUE"/>
      <value enum="5" description="VALUE_IS_INCORRECT"/>
      <value enum="6" description="INCORRECT_DATA_FORMAT_FOR_VALUE"/>
      <value enum="7" description="DECRYPTION_PROBLEM"/>
      <value enum="8" description="SIGNATURE_PROBLEM"/>
      <value enum="9" description="COMPID_PROBLEM"/>
      <value enum="10" description="SENDINGTIME_ACCURACY_PROBLEM"/>
      <value enum="11" description="INVALID_MSGTYPE"/>
      <value enum="12" description="XML_VALIDATION_ERROR"/>
      <value enum="13" description="TAG_APPEARS_MORE_THAN_ONCE"/>
      <value enum="14" description="TAG_SPECIFIED_OUT_OF_REQUIRED_ORDER"/>
      <value enum="15" description="REPEATING_GROUP_FIELDS_OUT_OF_ORDER"/>
      <value enum="16" description="INCORRECT_NUMINGROUP_COUNT"/>
      <value enum="17" description="NON_DATA_VALUE_INCLUDES_FIELD_DELIMITER"/>
      <value enum="18" description="UNSUPPORTED_APPLICATION_VERSION"/>
      <value enum="99" description="OTHER"/>
    </field>
    <field number="376" name="ComplianceID" type="STRING"/>
    <field number="377" name="SolicitedFlag" type="BOOLEAN"/>
    <field number="379" name="BusinessRejectRefID" type="STRING"/>
    <field number="380" name="BusinessRejectReason" type="INT">
      <value enum="0" description="OTHER"/>
      <value enum="1" description="UNKNOWN_ID"/>
      <value enum="2" description="UNKNOWN_SECURITY"/>
      <value enum="3" description="UNSUPPORTED_MESSAGE_TYPE"/>
      <value enum="4" description="APPLICATION_NOT_AVAILABLE"/>
      <value enum="5" description="CONDITIONALLY_REQUIRED_FIELD_MISSING"/>
      <value enum="6" description="NOT_AUTHORIZED"/>
      <value enum="7" description="DELIVERTO_FIRM_NOT_AVAILABLE"/>
      <value enum="18" description="INVALID_PRICE_INCREMENT"/>
    </field>
    <field number="383" name="MaxMessageSize" type="LENGTH"/>
    <field number="384" name="NoMsgTypes" type="NUMINGROUP"/>
    <field number="385" name="MsgDirection" type="CHAR"/>
    <field number="434" name="CxlRejResponseTo" type="CHAR">
      <value enum="1" description="ORDER_CANCEL_REQUEST"/>
      <value enum="2" description="ORDER_CANCEL_REPLACE_REQUEST"/>
    </field>
    <field number="439" name="ClearingFirm" type="STRING"/>
    <field number="440" name="ClearingAccount" type="STRING"/>
    <field number="442" name="MultiLegReportingType" type="CHAR">
      <value enum="3" description="MULTI_LEG_SECURITY"/>
    </field>
    <field number="447" name="PartyIDSource" type="CHAR"/>
    <field number="448" name="PartyID" type="STRING"/>
    <field number="452" name="PartyRole" type="INT"/>
    <field number="453" name="NoPartyIDs" type="NUMINGROUP"/>
    <field number="460" name="Product" type="INT"/>
    <field number="461" name="CFICode" type="STRING"/>
    <field number="464" name="TestMessageIndicator" type="BOOLEAN"/>
    <field number="523" name="PartySubID" type="STRING"/>
    <field number="526" name="SecondaryClOrdID" type="STRING"/>
    <field number="528" name="OrderCapacity" type="CHAR"/>
    <field number="529" name="OrderRestrictions" type="MULTIPLEVALUESTRING"/>
    <field number="530" name="MassCancelRequestType" type="CHAR">
      <value enum="1" description="CLASS"/>
      <value enum="2" description="UNDERLYING"/>
      <value enum="7" description="ALL"/>
    </field>
    <field number="531" name="MassCancelResponse" type="CHAR">
      <value enum="0" description="REJECTED"/>
      <value enum="1" description="CLASS"/>
      <value enum="2" description="UNDERLYING"/>
      <value enum="7" description="ALL"/>
    </field>
    <field number="532" name="MassCancelRejectReason" type="INT"/>
    <field number="533" name="TotalAffectedOrders" type="INT"/>
    <field number="537" name="QuoteType" type="INT"/>
    <field number="541" name="MaturityDate" type="LOCALMKTDATE"/>
    <field number="548" name="CrossID" type="STRING"/>
    <field number="549" name="CrossType" type="INT">
      <value enum="1" description="ALL_OR_NONE"/>
    </field>
    <field number="550" name="CrossPrioritization" type="INT">
      <value enum="0" description="NONE"/>
      <value enum="1" description="BUY_SIDE_INITIATES"/>
      <value enum="2" description="SELL_SIDE_INITIATES"/>
    </field>
    <field number="552" name="NoSides" type="NUMINGROUP"/>
    <field number="553" name="Username" type="STRING"/>
    <field number="554" name="Password" type="STRING"/>
    <field number="555" name="NoLegs" type="NUMINGROUP"/>
    <field number="564" name="LegPositionEffect" type="CHAR">
      <value enum="O" description="OPEN"/>
      <value enum="C" description="CLOSE"/>
    </field>
    <field number="566" name="LegPrice" type="PRICE"/>
    <field number="581" name="AccountType" type="INT"/>
    <field number="582" name="CustOrderCapacity" type="INT"/>
    <field number="583" name="ClOrdLinkID" type="STRING"/>
    <field number="584" name="MassStatusReqID" type="STRING"/>
    <field number="585" name="MassStatusReqType" type="INT">
      <value enum="7" description="ALL_ORDERS"/>
    </field>
    <field number="600" name="LegSymbol" type="STRING"/>
    <field number="602" name="LegSecurityID" type="STRING"/>
    <field number="603" name="LegSecurityIDSource" type="STRING"/>
    <field number="608" name="LegCFICode" type="STRING"/>
    <field number="609" name="LegSecurityType" type="STRING"/>
    <field number="610" name="LegMaturityMonthYear" type="MONTHYEAR"/>
    <field number="611" name="LegMaturityDate" type="LOCALMKTDATE"/>
    <field number="612" name="LegStrikePrice" type="PRICE"/>
    <field number="614" name="LegContractMultiplier" type="FLOAT"/>
    <field number="616" name="LegSecurityExchange" type="EXCHANGE"/>
    <field number="623" name="LegRatioQty" type="FLOAT"/>
    <field number="624" name="LegSide" type="CHAR">
      <value enum="1" description="BUY"/>
      <value enum="2" description="SELL"/>
    </field>
    <field number="625" name="TradingSessionSubID" type="STRING"/>
    <field number="626" name="AllocType" type="INT"/>
    <field number="627" name="NoHops" type="NUMINGROUP"/>
    <field number="628" name="HopCompID" type="STRING"/>
    <field number="629" name="HopSendingTime" type="UTCTIMESTAMP"/>
    <field number="630" name="HopRefID" type="SEQNUM"/>
    <field number="654" name="LegRefID" type="STRING"/>
    <field number="658" name="QuoteRequestRejectReason" type="INT"/>
    <field number="660" name="AcctIDSource" type="INT"/>
    <field number="687" name="LegQty" type="QTY"/>
    <field number="755" name="AllocReportID" type="STRING"/>
    <field number="762" name="SecuritySubType" type="STRING"/>
    <field number="789" name="NextExpectedMsgSeqNum" type="SEQNUM"/>
    <field number="790" name="OrdStatusReqID" type="STRING"/>
    <field number="797" name="CopyMsgIndicator" type="BOOLEAN"/>
    <field number="802" name="NoPartySubIDs" type="NUMINGROUP"/>
    <field number="803" name="PartySubIDType" type="INT"/>
    <field number="857" name="AllocNoOrdersType" type="INT"/>
    <field number="880" name="TrdMatchID" type="STRING"/>
    <field number="893" name="LastFragment" type="BOOLEAN"/>
    <field number="911" name="TotNumReports" type="INT"/>
    <field number="912" name="LastRptRequested" type="BOOLEAN"/>
    <field number="1028" name="ManualOrderIndicator" type="BOOLEAN"/>
    <field number="1194" name="ExerciseStyle" type="INT">
      <value enum="0" description="EUROPEAN"/>
      <value enum="1" description="AMERICAN"/>
    </field>
    <field number="1244" name="FlexibleIndicator" type="BOOLEAN"/>
    <field number="1358" name="LegPutOrCall" type="INT">
      <value enum="0" description="PUT"/>
      <value enum="1" description="CALL"/>
    </field>
    <field number="1409" name="SessionStatus" type="INT"/>
    <field number="1420" name="LegExerciseStyle" type="INT">
      <value enum="0" description="EUROPEAN"/>
      <value enum="1" description="AMERICAN"/>
    </field>
    <field number="9564" name="ContraLegPositionEffect" type="CHAR">
      <value enum="O" description="OPEN"/>
      <value enum="C" description="CLOSE"/>
    </field>
    <field number="20001" name="BookSweepSize" type="QTY"/>
    <field number="20003" name="KillScope" type="CHAR">
      <value enum="O" description="ORDERS"/>
      <value enum="Q" description="QUOTES"/>
      <value enum="A" description="BOTH"/>
    </field>
    <field number="20004" name="LockOut" type="BOOLEAN"/>
    <field number="20005" name="RejectCode" type="STRING">
      <value enum="UNKNOWN_CLASS" description="UNKNOWN_CLASS"/>
      <value enum="UNKNOWN_SERIES" description="UNKNOWN_SERIES"/>
      <value enum="BAD_QUANTITY" description="BAD_QUANTITY"/>
      <value enum="BAD_PRICE" description="BAD_PRICE"/>
      <value enum="OFF_TICK" description="OFF_TICK"/>
      <value enum="HALTED" description="HALTED"/>
      <value enum="MARKET_CLOSED" description="MARKET_CLOSED"/>
      <value enum="RISK_LIMIT" description="RISK_LIMIT"/>
      <value enum="NOT_AUTHORIZED" description="NOT_AUTHORIZED"/>
      <value enum="BAD_CROSS" description="BAD_CROSS"/>
      <value enum="NO_MARKET_MAKER_PRESENT" description="NO_MARKET_MAKER_PRESENT"/>
      <value enum="ANNOUNCEMENT_MISMATCH" description="ANNOUNCEMENT_MISMATCH"/>
      <value enum="NOT_ANNOUNCED" description="NOT_ANNOUNCED"/>
      <value enum="RESPONSE_PERIOD_NOT_ELAPSED" description="RESPONSE_PERIOD_NOT_ELAPSED"/>
      <value enum="NOT_CERTIFIED" description="NOT_CERTIFIED"/>
      <value enum="BAD_LEGS" description="BAD_LEGS"/>
      <value enum="TIED_HEDGE_INELIGIBLE" description="TIED_HEDGE_INELIGIBLE"/>
      <value enum="TRADE_THROUGH" description="TRADE_THROUGH"/>
      <value enum="CUSTOMER_PRIORITY" description="CUSTOMER_PRIORITY"/>
      <value enum="BOOK_SWEEP_TOO_SMALL" description="BOOK_SWEEP_TOO_SMALL"/>
      <value enum="SPLIT_PRICE_UNAVAILABLE" description="SPLIT_PRICE_UNAVAILABLE"/>
      <value enum="CABINET_INELIGIBLE" description="CABINET_INELIGIBLE"/>
      <value enum="FLEX_FLOOR_ONLY" description="FLEX_FLOOR_ONLY"/>
      <value enum="FLEX_CLASS_NOT_AUTHORIZED" description="FLEX_CLASS_NOT_AUTHORIZED"/>
      <value enum="FLEX_LETTER_MISSING" description="FLEX_LETTER_MISSING"/>
      <value enum="FLEX_NOT_OPEN" description="FLEX_NOT_OPEN"/>
      <value enum="FLEX_BAD_TERMS" description="FLEX_BAD_TERMS"/>
      <value enum="FLEX_BAD_EXPIRY" description="FLEX_BAD_EXPIRY"/>
      <value enum="FLEX_DUPLICATES_LISTED" description="FLEX_DUPLICATES_LISTED"/>
      <value enum="LOCKED_OUT" description="LOCKED_OUT"/>
      <value enum="STRIKE_INTERVAL" description="STRIKE_INTERVAL"/>
      <value enum="DUPLICATE_ID" description="DUPLICATE_ID"/>
      <value enum="UNKNOWN_ORDER" description="UNKNOWN_ORDER"/>
      <value enum="UNKNOWN_PARTICIPANT" description="UNKNOWN_PARTICIPANT"/>
      <value enum="THROTTLED" description="THROTTLED"/>
      <value enum="BACKEND_UNAVAILABLE" description="BACKEND_UNAVAILABLE"/>
    </field>
    <field number="20006" name="CancelCause" type="STRING">
      <value enum="REQUESTED" description="REQUESTED"/>
      <value enum="UNFILLED" description="UNFILLED"/>
      <value enum="EXPIRED" description="EXPIRED"/>
      <value enum="KILL_SWITCH" description="KILL_SWITCH"/>
      <value enum="DISCONNECT" description="DISCONNECT"/>
      <value enum="BACKEND_LINK" description="BACKEND_LINK"/>
      <value enum="SYSTEM_FAILURE" description="SYSTEM_FAILURE"/>
    </field>
    <field number="20007" name="TiedHedge" type="BOOLEAN"/>
    <field number="20008" name="Cabinet" type="BOOLEAN"/>
    <field number="20010" name="NoCrowdResponses" type="NUMINGROUP"/>
    <field number="20011" name="CrowdFirm" type="STRING"/>
    <field number="20012" name="CrowdQty" type="QTY"/>
    <field number="20013" name="CrowdRank" type="INT"/>
  </fields>
</fix>
